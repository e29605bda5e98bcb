"""Playing one cell to learn from its costs. There is no teacher and no solver.

A slot's *charged cost* is its pairs, switches and penalties, less the values of what is then held.

Values learn by temporal differences. A slot that `rl` met is decided again at shaken values, which
gives a twin with slightly different holdings. Both then decide the same next slot. How much more
the twin is charged there is a sample of how much more the original holdings were worth.

Choices learn by the policy gradient. A slot that `rl` met is decided several times over with drawn
choices, and each try's charged cost is compared with the mean of the tries.
"""

from typing import NamedTuple

import numpy as np

from ...policies.multistage.holding_values import HoldingValues
from ...policies.multistage.networks import Networks
from ...policies.multistage.offers import PAIR_FEATURES, USER_FEATURES
from ...policies.multistage.one_pass import OnePass
from ...policies.multistage.perceptron import Diary, new_diary
from ...problem.arrays import BoolArray, FloatArray, IntArray
from ...problem.jit import Floats
from ...problem.multistage.cells import StagedCell
from ...problem.parts import FREE
from ...search.multistage.slots import switching_charges

# A cell of more channels gets fewer paths and slots to learn from, so that all take about as long.
PLAYED_CHANNELS = 96  # in all paths together
RETRIED_CHANNELS = 768  # in all the slots that are decided again
STRETCH = 16  # slots that are played, from a random one on
TWINS, TRIES = 3, 6  # of each slot
SHAKE = 0.35  # the standard deviation of a shaken value, in switches
SHAKEN_CHANNELS = 6  # on average, so that a twin differs in few holdings at any size
MOST_DIFFERENCES = 4  # holdings in which a twin may differ, to be learned from
ROWS_PER_CHANNEL = 8  # of a diary, for each try; enough once choices are no longer uniform
TINY_COST = 1e-12


class Differences(NamedTuple):
    """N samples, each of the holdings in which a slot and its twin differed."""

    rows: Floats  # [N, MOST_DIFFERENCES, features]
    side: Floats  # [N, MOST_DIFFERENCES] 1 for the original's, -1 for the twin's, 0 for padding
    saved: Floats  # [N] how much less the original was charged in the next slot, in switches
    weight: Floats  # [N] in the loss


class Slopes(NamedTuple):
    """Rows that were on offer, with the slope of the relative cost in each one's logit."""

    rows: Floats
    slope: Floats


class Experience(NamedTuple):
    """What each network learns from."""

    values: Differences
    users: Slopes
    pairs: Slopes


class _Played(NamedTuple):
    """The slots that were played, one in each row: the first of every path, then the second."""

    seen: BoolArray  # [N, K]
    holder: IntArray  # [N, K] before the slot
    features: Floats  # [N, K, M, features]
    worth: FloatArray  # [N, K, M] the values
    owner: IntArray  # [N, K] as decided
    paid: FloatArray  # [N] for pairs and penalties


def practise(
    cell: StagedCell, networks: Networks, rng: np.random.Generator, weight: float = 1.0
) -> Experience:
    """Play a cell, and say what each network should learn from it.

    Samples count relative to the mean cost of a slot, and then times `weight`.
    """
    values = HoldingValues(cell, networks.values)
    player = OnePass(cell, values.scales, networks.users, networks.pairs)
    paths = max(PLAYED_CHANNELS // cell.channels, 1)
    played = _play(values, player, paths, rng)
    switches = _charged(switching_charges(cell, played.holder), played.owner)
    unit = max(float(np.mean(played.paid + switches)), TINY_COST) / weight
    differences = _compare_twins(player, played, paths, unit, rng)
    return Experience(differences, *_retry(player, played, unit, rng))


def _play(values: HoldingValues, player: OnePass, paths: int, rng: np.random.Generator) -> _Played:
    cell, played = values.cell, []
    holder = np.full((paths, cell.channels), FREE)
    seen = rng.random(holder.shape) < cell.part.availability
    # A stretch that would overhang is moved back, so the last slots are met often.
    first = min(int(rng.integers(cell.slots)), max(cell.slots - STRETCH, 0))
    for slot in range(first, min(first + STRETCH, cell.slots)):
        rows, source = values.describe(slot, seen, holder)
        features, worth = rows[source], values.worth(slot, rows)[source]
        plan, paid = player.play(seen, holder, switching_charges(cell, holder) - worth)
        played.append(_Played(seen, holder, features, worth, plan.owner, paid))
        holder = plan.owner
        seen = rng.random(seen.shape) < np.where(seen, cell.free_after[1], cell.free_after[0])
    return _Played(*map(np.concatenate, zip(*played, strict=True)))


def _compare_twins(
    player: OnePass, played: _Played, paths: int, unit: float, rng: np.random.Generator
) -> Differences:
    cell = player.cell
    now = np.arange(len(played.seen) - paths).repeat(TWINS if cell.switching else 0)
    charges = switching_charges(cell, played.holder[now]) - played.worth[now]
    shaken = rng.random((len(now), cell.channels, 1)) * cell.channels < SHAKEN_CHANNELS
    charges += shaken * rng.normal(0, SHAKE * cell.switching, charges.shape)
    twin = player.play(played.seen[now], played.holder[now], charges)[0].owner

    users, holdings = np.arange(cell.users), cell.channels * cell.users
    side = (played.owner[now, :, None] == users).astype(np.float32) - (twin[..., None] == users)
    side = np.pad(side.reshape(len(now), holdings), ((0, 0), (0, MOST_DIFFERENCES)))
    count = np.count_nonzero(side, axis=1)
    kept = (count > 0) & (count <= MOST_DIFFERENCES)
    now, twin, side = now[kept], twin[kept], side[kept]
    places = np.argsort(side == 0, axis=1, kind="stable")[:, :MOST_DIFFERENCES]
    rows = played.features[now[:, None], *np.divmod(places % holdings, cell.users)]
    saved = (_extra_charge(player, played, now + paths, twin) / cell.switching).astype(np.float32)
    weight = np.full_like(saved, cell.switching / unit)
    return Differences(rows, np.take_along_axis(side, places, axis=1), saved, weight)


def _extra_charge(player: OnePass, played: _Played, rows: IntArray, twin: IntArray) -> FloatArray:
    """How much more these slots are charged if they begin with the twin's holdings.

    Either may take the other's decision if that is cheaper. This keeps the luck of a single pass
    out of the sample, which is then at most a switch for each holding that differs.
    """
    worth = played.worth[rows]
    own, other = (switching_charges(player.cell, h) - worth for h in (played.holder[rows], twin))
    plan, paid = player.play(played.seen[rows], twin, other)
    decisions = (played.owner[rows], played.paid[rows]), (plan.owner, paid)

    def least(charges: FloatArray) -> FloatArray:
        return np.minimum(*(cost + _charged(charges, owner) for owner, cost in decisions))

    return least(other) - least(own)


def _retry(
    player: OnePass, played: _Played, unit: float, rng: np.random.Generator
) -> tuple[Slopes, Slopes]:
    channels = player.cell.channels
    rows = rng.permutation(len(played.seen))[: max(RETRIED_CHANNELS // channels, 1)].repeat(TRIES)
    uniform = rng.random((2, len(rows) * channels))
    room = len(rows) * channels * ROWS_PER_CHANNEL
    diaries = new_diary(USER_FEATURES, uniform[0], room), new_diary(PAIR_FEATURES, uniform[1], room)
    charges = switching_charges(player.cell, played.holder[rows]) - played.worth[rows]
    plan, paid = player.play(played.seen[rows], played.holder[rows], charges, diaries)
    tries = (paid + _charged(charges, plan.owner)).reshape(-1, TRIES)
    excess = (tries - tries.mean(axis=1, keepdims=True)).ravel() / unit
    return _slopes(diaries[0], excess), _slopes(diaries[1], excess)


def _slopes(diary: Diary, excess: FloatArray) -> Slopes:
    """The rows of the tries that cost more or less than their baseline."""
    own = excess[diary.path[: diary.used[1]]]
    kept = np.flatnonzero(np.abs(own) > TINY_COST)
    return Slopes(diary.rows[kept], diary.slope[kept] * own[kept].astype(np.float32))


def _charged(charges: FloatArray, owner: IntArray) -> FloatArray:
    """What each path's holdings come to, at charges of path x channel x user."""
    return (charges * (owner[..., None] == np.arange(charges.shape[2]))).sum(axis=(1, 2))
