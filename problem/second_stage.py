"""Recourse in the two-stage models: for one scenario, and in expectation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .allocation import AllocationLike, Assignment, as_allocation, to_plans
from .errors import InputError
from .instance import Instance
from .jit import Flags, Floats, Ints
from .models import Model, get_model
from .parts import FREE, Part, Plan, has_scenarios
from .recourse_search import KEEP, RELEASE, load_stage, moves_table, stage_for
from .scenarios import all_scenarios, count_scenarios, draw_scenarios

EXACT_STATES = 2**16  # independent scenarios up to which the expectation is a full sum
SAMPLES = 2000  # draws past that; judging 64 channels on them takes about a second
JUDGE = 0x6A756467  # a random stream that no policy's seed leads to
NODES = 5 * 10**7  # search steps for one cell, shared among its scenarios
LEAST_NODES = 2 * 10**4  # for one scenario, however many there are
Z_95 = 1.96  # standard errors on either side of a 95% interval

Rule = Callable[[int, Flags], ArrayLike]
"""Maps a cell's index and a scenario x channel table of availability to a table of moves."""


@dataclass(frozen=True)
class Recourse:
    """The second stage of one scenario.

    Attributes:
        released: The first-stage assignments that were given up (y).
        transfers: Those among them that were passed on (z), each with its new user.
        credit: What the moves take off the first stage's cost.
        rates: The Mbps after the moves, as cell x user.
        satisfied: Whether each user then has its rate in every cell.
        proved: False if the search was cut short, so that better moves may exist.
    """

    released: tuple[Assignment, ...]
    transfers: tuple[Assignment, ...]
    credit: float
    rates: tuple[tuple[float, ...], ...]
    satisfied: tuple[bool, ...]
    proved: bool


@dataclass(frozen=True)
class SecondStage:
    """What a way of making the second-stage moves is worth in expectation.

    The tuples have an entry per user, taken from the cell in which it is worst.

    Attributes:
        objective: The first stage's cost less `credit`.
        interval: A 95% interval for `objective`, or None when the figures are exact.
        credit: What the moves earn.
        unavailable_credit: The part of `credit` paid for passing on unavailable channels.
        dissatisfaction_before: The probability of getting less than the rate, before the moves.
        dissatisfaction_after: The same after them.
        shortage_before: The mean shortage in Mbps over all scenarios, before the moves.
        shortage_after: The same after them.
        proved: Whether the moves were proved best in every scenario.
    """

    objective: float
    interval: tuple[float, float] | None
    credit: float
    unavailable_credit: float
    dissatisfaction_before: tuple[float, ...]
    dissatisfaction_after: tuple[float, ...]
    shortage_before: tuple[float, ...]
    shortage_after: tuple[float, ...]
    proved: bool


class _Played(NamedTuple):
    credit: Floats  # [W]
    unavailable_credit: Floats  # [W]
    before: Ints  # [W, M] rates
    after: Ints  # [W, M]


def recourse(
    instance: Instance,
    allocation: AllocationLike,
    available: Sequence[ArrayLike] | ArrayLike,
    model: str = "het2",
) -> Recourse:
    """The best releases and transfers, once it is known which channels are available.

    Ties in credit go to the moves that satisfy more users, then to less total shortage, then to the
    earlier users.

    Args:
        instance: What is asked.
        allocation: The first stage, as an `Allocation` or its plain data.
        available: A row of 0 and 1 for each cell. One cell's row may be given on its own.
        model: "het2" or "het2-strict".

    Returns:
        The moves, their credit, and the users' rates after them.

    Raises:
        InputError: If the model has no second stage, or an argument does not fit the instance.
    """
    definition = get_model(model)
    if not definition.two_stage:
        raise InputError(f"model {model} has no second stage; use het2 or het2-strict")
    parts = definition.parts(instance)
    plans = to_plans(instance, as_allocation(allocation), parts)
    released, transfers, rates = [], [], []
    credit, proved = 0.0, True
    for n, up in enumerate(_rows(available, parts)):
        part, plan = parts[n], plans[n]
        moves, finished = find_moves(definition, part, plan, up, NODES)
        played = _play(definition, part, plan, up, moves)
        for k in np.flatnonzero(moves[0] != KEEP).tolist():
            pair = {"cell": n, "channel": k, "station": int(plan.station[k])}
            released.append(Assignment(**pair, user=int(plan.owner[k])))
            if moves[0, k] >= 0:
                transfers.append(Assignment(**pair, user=int(moves[0, k])))
        credit, proved = credit + float(played.credit[0]), proved and finished
        rates.append(played.after[0])
    return Recourse(
        released=tuple(released),
        transfers=tuple(transfers),
        credit=credit,
        rates=tuple(tuple((row * instance.units.mbps).tolist()) for row in rates),
        satisfied=tuple((np.min(rates, axis=0) >= parts[0].need).tolist()),
        proved=proved,
    )


def find_moves(model: Model, part: Part, plan: Plan, up: Flags, nodes: int) -> tuple[Ints, bool]:
    """The best moves found in `nodes` steps per scenario (0: the rule's), and whether proved."""
    stage = stage_for(part, model)
    load_stage(stage, part, plan.owner, plan.station)
    return moves_table(stage, np.array(up, dtype=np.bool_, order="C"), nodes)


def expect(
    instance: Instance,
    model: Model,
    parts: Sequence[Part],
    plans: Sequence[Plan],
    rule: Rule | None = None,
    seed: int = 0,
) -> SecondStage:
    """The expectation under the best recourse, or under a rule. The judge draws with seed 0."""
    demand = np.array([user.rate for user in instance.users])
    cost = credit = unavailable = variance = 0.0
    exact = proved = True
    figures = []
    for n, (part, plan) in enumerate(zip(parts, plans, strict=True)):
        up, weight, listed = _states(part, plan, seed * len(parts) + n)
        if rule is None:
            moves, finished = find_moves(model, part, plan, up, max(NODES // len(up), LEAST_NODES))
        else:
            moves, finished = np.asarray(rule(n, up.copy())), False
        played = _play(model, part, plan, up, moves)
        cost += model.first_stage_cost(part, plan)
        credit += float(weight @ played.credit)
        unavailable += float(weight @ played.unavailable_credit)
        variance += 0.0 if listed else float(played.credit.var(ddof=1)) / len(up)
        exact, proved = exact and listed, proved and finished
        rates = np.stack([played.before, played.after])
        short = rates < part.need
        figures.append(
            [*(weight @ short), *(weight @ (short * (demand - rates * instance.units.mbps)))]
        )
    objective, half = cost - credit, Z_95 * variance**0.5
    interval = None if exact else (objective - half, objective + half)
    short_before, short_after, lack_before, lack_after = np.max(figures, axis=0).tolist()
    return SecondStage(
        objective=objective,
        interval=interval,
        credit=credit,
        unavailable_credit=unavailable,
        dissatisfaction_before=tuple(short_before),
        dissatisfaction_after=tuple(short_after),
        shortage_before=tuple(lack_before),
        shortage_after=tuple(lack_after),
        proved=proved,
    )


def too_many_to_sum(part: Part) -> bool:
    """Whether a part has so many scenarios that a sample may have to stand in for them."""
    return count_scenarios(part) > EXACT_STATES


def _states(part: Part, plan: Plan, seed: int) -> tuple[Flags, Floats, bool]:
    """The scenarios to average over, and whether they are all of them.

    Channels that nobody holds cannot matter, and are shown as unavailable.
    """
    held = plan.owner != FREE
    relevant = part.for_channels(np.flatnonzero(held))
    if not has_scenarios(part) and too_many_to_sum(relevant):
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=[JUDGE]))
        up = draw_scenarios(part, SAMPLES, rng) & held
        return up, np.full(SAMPLES, 1 / SAMPLES), False
    states, weight = all_scenarios(relevant)
    up = np.zeros((len(weight), len(held)), dtype=np.bool_)
    up[:, held] = states
    return up, weight, True


def _play(model: Model, part: Part, plan: Plan, up: Flags, moves: Ints) -> _Played:
    """Check a table of moves against (39)-(43), and work out its credit and rates."""
    users, pairs = len(part.need), (np.arange(len(part.cell)), plan.station)
    if (
        moves.shape != up.shape
        or moves.dtype.kind != "i"
        or moves.min() < RELEASE
        or moves.max() >= users
    ):
        raise InputError(
            f"a rule must return a {up.shape} table of -1 (keep), -2 (release) or users"
        )
    units, credit = part.units[pairs], part.credit[pairs]
    w, k = np.nonzero(moves != KEEP)
    passed = moves[w, k] >= 0
    giver, receiver = plan.owner[k], moves[w, k][passed]
    before = np.zeros((len(up), users), dtype=np.int64)
    for channel in np.flatnonzero(plan.owner != FREE):
        before[:, plan.owner[channel]] += up[:, channel] * units[channel]
    flow = up[w, k] * units[k]
    after = before.copy()
    np.subtract.at(after, (w, giver), flow)
    _require(giver != FREE, "releases a channel that nobody holds (39)")
    _require(after[w, giver] >= part.need[giver], "takes from a user who is then short (40)")
    np.add.at(after, (w[passed], receiver), flow[passed])
    rest = after[w[passed], receiver] - units[k[passed]]
    _require(rest < part.need[receiver], "passes a channel to a user who does not need it (41)")
    _require(np.isin(receiver, plan.owner), "passes a channel to a user who holds none")
    idle = passed & ~up[w, k]
    _require(~idle | model.passes_unavailable, "passes on an unavailable channel")
    total = np.bincount(w, credit[k] * (1 + passed), len(up)).astype(np.float64)
    return _Played(
        total, np.bincount(w, credit[k] * idle, len(up)).astype(np.float64), before, after
    )


def _require(holds: Flags, otherwise: str) -> None:
    if not holds.all():
        raise InputError(f"the second stage {otherwise}")


def _rows(available: Sequence[ArrayLike] | ArrayLike, parts: Sequence[Part]) -> list[Flags]:
    widths = [len(part.cell) for part in parts]
    try:
        rows = [np.asarray(row) for row in available]  # pyright: ignore[reportGeneralTypeIssues]
    except (TypeError, ValueError):
        rows = []
    if rows and all(row.ndim == 0 for row in rows):
        rows = [np.array(rows)]
    shaped = [row.shape for row in rows] == [(width,) for width in widths]
    if not shaped or not all(np.isin(row, (0, 1)).all() for row in rows):
        raise InputError(f"available: expected a row of 0 and 1 per cell, of length {widths}")
    return [row.astype(np.bool_)[None] for row in rows]
