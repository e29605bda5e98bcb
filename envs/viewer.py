"""An episode as text and as a picture."""

from typing import Any, NamedTuple

import numpy as np

from ..problem.outage import outages
from ..problem.parts import FREE
from ..problem.recourse_search import KEEP, RELEASE
from .allocation_episodes import AllocationEpisodes
from .batch import Batch
from .episodes import Views


class Scene(NamedTuple):
    """What a view shows. Users have their indices in the instance."""

    title: str
    channels: list[dict[str, Any]]
    users: list[dict[str, Any]]


def text(episodes: AllocationEpisodes, episode: int) -> str:
    """A line for each channel and for each user."""
    return scene_text(_scene(episodes.batch, episode))


def picture(episodes: AllocationEpisodes, episode: int) -> np.ndarray:
    """Each channel in its user's colour, and each user's reliability against its alpha."""
    return scene_picture(_scene(episodes.batch, episode))


def scene_text(scene: Scene) -> str:
    """A scene as two tables."""
    lines = [scene.title, "", "cell  channel  availability  station  user"]
    for c in scene.channels:
        held = f"{c['station']:7}  {c['user']:4}" if c["user"] != FREE else f"{'-':>7}  {'-':>4}"
        lines.append(f"{c['cell']:4}  {c['index']:7}  {c['p']:12.3g}  {held}  {c['note']}".rstrip())
    lines += ["", "user    rate   alpha  reliability"]
    lines += [
        f"{m:4}  {u['rate']:6g}  {u['alpha']:6g}  {u['reliability']:11.4f}  {u['note']}"
        for m, u in enumerate(scene.users)
    ]
    return "\n".join(lines) + "\n"


def scene_picture(scene: Scene) -> np.ndarray:
    """A scene as two bar charts, in rows of RGB pixels."""
    from matplotlib import colormaps
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    palette = colormaps["tab10"]
    colours = [palette(m % 7) for m in range(len(scene.users))] + ["#dddddd"]
    figure = Figure(figsize=(9.6, 4), dpi=100, layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(2, 1), sharey=True)
    figure.suptitle(scene.title)
    channels, users = scene.channels, scene.users
    bars = left.bar(
        range(len(channels)),
        [c["p"] for c in channels],
        color=[colours[c["user"]] for c in channels],
        hatch=["//" if c["note"].startswith("busy") else "" for c in channels],
    )
    right.bar(range(len(users)), [u["reliability"] for u in users], color=colours[:-1])
    for m, user in enumerate(users):
        right.hlines(user["alpha"], m - 0.45, m + 0.45, color="black")
    for axes in (left, right):
        axes.spines[["top", "right"]].set_visible(False)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    left.set(xlabel="channel", ylabel="availability", ylim=(0, 1.2), yticks=np.linspace(0, 1, 6))
    right.set(xlabel="user", ylabel="reliability (line: α)")
    if len(channels) <= 16:
        labels = [
            "" if c["user"] == FREE else f"station {c['station']}\n{c['note'].partition(', ')[2]}"
            for c in channels
        ]
        left.bar_label(bars, [label.strip() for label in labels], fontsize=min(72 / len(labels), 9))
        names = [str(c["index"]) for c in channels]
        if channels[-1]["cell"]:
            names = [f"{c['cell']}:{c['index']}" for c in channels]
            left.set_xlabel("cell:channel")
        left.set_xticks(range(len(channels)), names)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


VIEWS: Views = {"ansi": text, "rgb_array": picture}


def _scene(batch: Batch, episode: int) -> Scene:
    state, first = batch.state, batch.first(episode)
    (instance, parts), plans = batch.problem(episode), batch.plans(episode)
    order, turn = batch.users(episode), int(state.turn[episode])
    position = turn // len(parts)
    second = batch.recourse == "agent" and position >= len(order)
    owner, station = map(np.concatenate, zip(*plans, strict=True))
    channels = []
    for k in range(first[-1]):
        cell, move = int(first.searchsorted(k, side="right")) - 1, state.move[episode, k]
        note = ("up" if state.up[episode, k] else "busy") if second else ""
        if move != KEEP:
            note += ", released" if move == RELEASE else f", to user {order[move]}"
        index = k - first[cell]
        p = instance.cells[cell].channels[index].availability
        place = {"cell": cell, "index": index, "station": station[k], "user": owner[k]}
        channels.append(place | {"p": p, "note": note})
    reliability = 1 - np.array([outages(*pair) for pair in zip(parts, plans, strict=True)])
    users = []
    for m, (user, rank) in enumerate(zip(instance.users, np.argsort(order), strict=True)):
        alphas = [user.alpha_in(n) for n in range(len(parts))]
        worst = int((reliability[:, m] - alphas).argmin())
        note = "served" if m in owner else "unserved"
        note = note if rank < position else "current" if rank == position else "waiting"
        figures = {"alpha": alphas[worst], "reliability": reliability[worst, m]}
        users.append(figures | {"rate": user.rate, "note": note})

    if state.done[episode]:
        doing = "finished"
    elif second:
        cell, step = divmod(turn - len(order) * len(parts), len(order) + 1)
        doing = f"passing to user {order[step - 1]}" if step else "releasing"
        doing += f" in cell {cell}" if len(parts) > 1 else ""
    else:
        doing = f"serving user {order[position]}"
        doing += f" in cell {turn % len(parts)}" if len(parts) > 1 else ""
    title = f"{batch.model.title}: {doing}; first-stage cost {state.paid[episode]:.4g}"
    return Scene(title, channels, users)
