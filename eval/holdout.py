"""Honest promises: plan on the first part of a trace, and judge on the rest."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from ..policies.scenarios import solve_or_stop
from ..problem.errors import InputError
from ..problem.instance import Instance
from ..problem.jit import Flags, Floats
from ..problem.result import Result
from ..problem.traces import Trace
from ..problem.units import outage_budget
from .spectrum.intervals import effective_slots, lower_limit, share_needed, tail_of, upper_limit

__all__ = ["Holdout", "Promise", "Trial", "holdout"]

FORMAT = 1
MOST_ROUNDS = 12


@dataclass(frozen=True)
class Promise:
    """One user's reliability: as asked, as planned, and as measured on the held-out slots.

    Attributes:
        alpha: The probability that the user asked for.
        target: The alpha that the plan was made for.
        planned: What the plan's own model of the channels predicts.
        measured: The share of the held-out slots in which the user got its rate.
        interval: The two-sided confidence interval of that share.
        effective_slots: The number of independent slots that the held-out ones are worth.
    """

    alpha: float
    target: float
    planned: float
    measured: float
    interval: tuple[float, float]
    effective_slots: float

    @property
    def verdict(self) -> Literal["kept", "broken", "undecided"]:
        """`kept` or `broken` only if the whole interval says so."""
        low, high = self.interval
        return "kept" if low >= self.alpha else "broken" if high < self.alpha else "undecided"


@dataclass(frozen=True)
class Trial:
    """One way of planning.

    Attributes:
        name: `independent`, `measured` or `tightened`.
        result: The oracle's answer on the planning slots, or None if tightening gave up.
        promises: One for each user, or none if there is no plan.
        reason: Why there is no plan.
    """

    name: str
    result: Result | None
    promises: tuple[Promise, ...] = ()
    reason: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON."""
        return {
            "name": self.name,
            "reason": self.reason,
            "promises": [dataclasses.asdict(p) | {"verdict": p.verdict} for p in self.promises],
            "result": self.result.to_dict() if self.result else None,
        }


@dataclass(frozen=True)
class Holdout:
    """What `holdout` found.

    Attributes:
        planning_slots: The number of slots that were planned on.
        judging_slots: The number of later slots that were held out.
        confidence: That of the intervals.
        trials: `independent`, `measured` and, if it was asked for, `tightened`.
    """

    planning_slots: int
    judging_slots: int
    confidence: float
    trials: tuple[Trial, ...]

    def to_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON."""
        return {
            "format": FORMAT,
            "planning_slots": self.planning_slots,
            "judging_slots": self.judging_slots,
            "confidence": self.confidence,
            "trials": [trial.to_dict() for trial in self.trials],
        }


def holdout(
    trace: Trace,
    users: Sequence[tuple[float, float]],
    stations: Sequence[Mapping[str, Any]] | None = None,
    *,
    channel_rate: float = 1.0,
    model: str = "het1",
    split: float = 0.5,
    confidence: float = 0.95,
    tighten: bool = False,
    time_limit: float | None = 60.0,
    progress: Callable[[str], object] = lambda step: None,
) -> Holdout:
    """Plan on the first `split` of the slots, and measure first-stage reliability on the rest.

    The intervals and the tightening assume that the spectrum's statistics stay as they are.

    Args:
        trace: What `read_trace` returns.
        users: Each user's rate in Mbps and its alpha.
        stations: The stations as in an instance file. The default is Table I's.
        channel_rate: Every channel's Mbps at efficiency 1.
        model: The name of a model in `MODELS`.
        split: The share of the slots to plan on.
        confidence: That of each user's two-sided interval, and of the tightening.
        tighten: Whether to make a third plan, whose alphas are raised until the planning slots
            show that all promises hold together.
        time_limit: Seconds for each solve.
        progress: Is given the name of each plan as its solve starts.

    Returns:
        Each plan, and what became of its promises.

    Raises:
        InputError: If an argument is out of range, or is not valid in an instance.
    """
    if not isinstance(trace, Trace):
        raise InputError(f"expected a Trace, found {type(trace).__name__}; use read_trace")
    tail = tail_of(confidence)
    first, rest = trace.split(split)
    instance = first.to_instance(users, stations, channel_rate=channel_rate)

    def plan(step: str, planned: Instance) -> Result:
        progress(step)
        return solve_or_stop(planned, model, time_limit=time_limit)

    def judged(name: str, planned: Instance, result: Result) -> Trial:
        if result.objective is None:
            return Trial(name, result, reason=f"{result.status}: {result.reason}")
        promises = []
        for m, user in enumerate(instance.users):
            satisfied, rates = _replay(instance, result, m, rest)
            share, slots = float(satisfied.mean()), effective_slots(satisfied, rates, tail)
            interval = lower_limit(share, slots, tail), upper_limit(share, slots, tail)
            alphas = user.alpha_in(0), planned.users[m].alpha_in(0)
            promises.append(Promise(*alphas, result.reliability[m], share, interval, slots))
        return Trial(name, result, tuple(promises))

    naive = instance.independent()
    trials = [judged("independent", naive, plan("independent", naive))]
    measured = plan("measured", instance)
    trials.append(judged("measured", instance, measured))
    if tighten:
        found = _tighten(instance, measured, first, tail / len(users), partial(plan, "tightened"))
        failed = isinstance(found, str)
        trials.append(
            Trial("tightened", None, reason=found) if failed else judged("tightened", *found)
        )
    return Holdout(len(first), len(rest), confidence, tuple(trials))


def _tighten(
    instance: Instance,
    result: Result,
    trace: Trace,
    tail: float,
    plan: Callable[[Instance], Result],
) -> tuple[Instance, Result] | str:
    """Raise alphas until each lower limit on the planning slots reaches the alpha asked for.

    The limits use half of the error allowed. The other half is for the oracle's choosing, among
    many plans, one that was lucky in these slots. That is an allowance, not a proof.
    """
    planned = instance
    for _ in range(MOST_ROUNDS):
        if result.objective is None:
            targets = ", ".join(f"{user.alpha_in(0):g}" for user in planned.users)
            return f"{result.status} at alpha {targets}: {result.reason}"
        users = list(planned.users)
        for m, user in enumerate(instance.users):
            satisfied, rates = _replay(instance, result, m, trace)
            slots, alpha = effective_slots(satisfied, rates, tail), user.alpha_in(0)
            needed = share_needed(alpha, slots, tail)
            if needed is None:
                return (
                    f"the planning slots are worth {slots:,.0f} independent ones for user {m}, "
                    f"too few to show {alpha:g} even with no outage"
                )
            if 1 - satisfied.mean() > outage_budget(needed):
                users[m] = dataclasses.replace(user, alpha=math.ceil(needed * 1e6) / 1e6)
        if tuple(users) == planned.users:
            return planned, result
        planned = dataclasses.replace(planned, users=tuple(users))
        result = plan(planned)
    return f"the alphas were still rising after {MOST_ROUNDS} rounds"


def _replay(instance: Instance, result: Result, user: int, trace: Trace) -> tuple[Flags, Floats]:
    """Whether a user gets its rate in each slot, and a series that shows how fast that changes.

    The series is the user's rate or, if that never changes, the number of free channels.
    """
    rates = np.zeros(len(trace), np.int64)
    for item in result.assignments:
        if item.user == user:
            rates += (
                trace.free[:, item.channel] * instance.units.pairs[0][item.channel][item.station]
            )
    series = rates if np.ptp(rates) else trace.free.sum(axis=1)
    return rates >= instance.units.needs[user], series.astype(np.float64)
