"""An episode as text and as a picture."""

import numpy as np

from ..episodes import Views
from ..viewer import Scene, scene_picture, scene_text
from .episodes import MultistageEpisodes


def text(episodes: MultistageEpisodes, episode: int) -> str:
    """A line for each channel, with its state in the last slot, and a line for each user."""
    return scene_text(_scene(episodes, episode))


def picture(episodes: MultistageEpisodes, episode: int) -> np.ndarray:
    """Each channel in its user's colour, hatched if it was busy, and each user's reliability."""
    return scene_picture(_scene(episodes, episode))


VIEWS: Views = {"ansi": text, "rgb_array": picture}


def _scene(episodes: MultistageEpisodes, e: int) -> Scene:
    """The standing allocation. Availability and reliability are given the last slot."""
    instance, now, networks = episodes.instance(e), episodes.now, episodes.networks
    cells = networks.cell[e, : networks.channels[e]]
    firsts = np.unique(cells)
    channels = []
    for k, (owner, station) in enumerate(zip(*episodes.plan(e), strict=True)):
        note = "free" if now.seen[e, k] else "busy"
        note += ", edited" if now.edited[e, k] else ""
        place = {"cell": int(firsts.searchsorted(cells[k])), "index": k - int(cells[k])}
        held = {"station": int(station), "user": int(owner)}
        channels.append(place | held | {"p": now.availability[e, k], "note": note})
    users = []
    for m, user in enumerate(instance.users):
        excess = now.outage[e, firsts, m] - networks.budget[e, firsts, m]
        worst = int(excess.argmax())
        figures = {
            "alpha": user.alpha_in(worst),
            "reliability": 1 - now.outage[e, firsts[worst], m],
        }
        note = "short" if excess[worst] > 0 else "guaranteed"
        users.append(figures | {"rate": user.rate, "note": note})
    slot, slots = episodes.status.slot[e], networks.slots[e]
    paid = episodes.status.objective[e] * slots
    return Scene(f"Multistage: {slot} of {slots} slots committed; cost {paid:.4g}", channels, users)
