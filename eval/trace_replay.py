"""Controllers on measured spectrum: fit chains to the start of a trace, and replay the rest."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from ..envs import MultistageEnv
from ..envs.multistage.replay import actions_between
from ..oracle import solve
from ..policies import MULTISTAGE_POLICIES, controller
from ..problem.arrays import BoolArray, FloatArray
from ..problem.errors import InputError
from ..problem.instance import Instance
from ..problem.multistage.cells import stages_of
from ..problem.multistage.controllers import Controller, Decide
from ..problem.multistage.judging import Gap, Judgement, summarize
from ..problem.multistage.paths import as_paths
from ..problem.multistage.playing import Playback, play
from ..problem.names import lookup
from ..problem.parts import Plan
from ..problem.records import MOST_SLOTS
from ..problem.traces import Trace
from .holdout import Promise
from .spectrum.intervals import effective_slots, lower_limit, mean_limits, tail_of, upper_limit

__all__ = ["PolicyRun", "TraceReplay", "UserService", "replay_trace"]

FORMAT = 1
ORACLE = "oracle"
DEFAULT_POLICIES = ("static", "greedy", "myopic")
AGREEMENT = 1e-6  # relative; the judge and the environment add the same costs in another order

Policy: TypeAlias = str | Callable[[Instance], Controller | Decide]


@dataclass(frozen=True)
class UserService:
    """What one user was promised in the replayed slots, and what it got.

    Attributes:
        promised: The probability that its rate would arrive, by the fitted chains, on average.
        delivered: The share of the slots in which it did arrive.
        guaranteed: The share of the slots in which its chance constraint held, by those chains.
        promise: Its alpha against what arrived in the guaranteed slots. None if there were none.
    """

    promised: float
    delivered: float
    guaranteed: float
    promise: Promise | None


@dataclass(frozen=True)
class PolicyRun:
    """One policy on the replayed slots.

    Attributes:
        name: The policy's name.
        judgement: The judge's costs per slot and shares of user-slots.
        episode_return: The return of the same allocations in `smkp/Multistage-v0`.
        users: Each user's service.
        cost_gap: Its cost per slot less that of the first policy, paired slot by slot. The
            penalties in it follow the fitted chains, whether or not those are true.
        spent_gap: The same for pairs and switching alone.
        delivered_gap: The same for the share of the users whose rate arrived.
        note: For the oracle, what it proved about the fitted chains.
    """

    name: str
    judgement: Judgement
    episode_return: float
    users: tuple[UserService, ...]
    cost_gap: Gap
    spent_gap: Gap
    delivered_gap: Gap
    note: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON."""
        users = [dataclasses.asdict(user) for user in self.users]
        for entry, user in zip(users, self.users, strict=True):
            if user.promise:
                entry["promise"]["verdict"] = user.promise.verdict
        judged = {
            key: value for key, value in self.judgement.to_dict().items() if key != "timeline"
        }
        return {
            "name": self.name,
            "note": self.note,
            "judgement": judged,
            "episode_return": self.episode_return,
            "cost_gap": self.cost_gap._asdict(),
            "spent_gap": self.spent_gap._asdict(),
            "delivered_gap": self.delivered_gap._asdict(),
            "users": users,
        }


@dataclass(frozen=True)
class TraceReplay:
    """What `replay_trace` found.

    Attributes:
        instance: The fitted chains, with a slot in `stages` for each replayed one.
        path: Which channels were free, as slot x channel: the last fitted slot, then the replayed
            ones. `judge` takes it as `paths`, and `smkp/Multistage-v0` as the reset option `path`.
        fitted_slots: The number of slots that the chains were fitted to.
        confidence: That of the intervals.
        runs: One for each policy, in the order given.
    """

    instance: Instance
    path: BoolArray = field(compare=False, repr=False)
    fitted_slots: int
    confidence: float
    runs: tuple[PolicyRun, ...]

    @property
    def replayed_slots(self) -> int:
        """The number of slots that were replayed."""
        return len(self.path) - 1

    def to_dict(self) -> dict[str, Any]:
        """Plain data without the path, ready for JSON."""
        return {
            "format": FORMAT,
            "fitted_slots": self.fitted_slots,
            "replayed_slots": self.replayed_slots,
            "confidence": self.confidence,
            "instance": self.instance.to_dict(),
            "runs": [run.to_dict() for run in self.runs],
        }


def replay_trace(
    trace: Trace,
    users: Sequence[tuple[float, float]],
    stations: Sequence[Mapping[str, Any]] | None = None,
    *,
    switching: float,
    penalty: float,
    policies: Sequence[str] | Mapping[str, Policy] = DEFAULT_POLICIES,
    channel_rate: float = 1.0,
    split: float = 0.5,
    confidence: float = 0.95,
    seed: int = 0,
    time_limit: float | None = 60.0,
    progress: Callable[[str], object] = lambda name: None,
) -> TraceReplay:
    """Fit each channel's availability and memory, and run controllers on the slots that follow.

    A controller is made from the fitted instance alone, and then meets the later slots one at a
    time. The judge scores it, and `smkp/Multistage-v0` plays its allocations on the same slots.

    Args:
        trace: What `read_trace` returns.
        users: Each user's rate in Mbps and its alpha.
        stations: The stations as in an instance file. The default is Table I's.
        switching: The cost of giving a channel to a user who did not hold it.
        penalty: The cost of a slot in which a user's chance constraint fails.
        policies: Names from `MULTISTAGE_POLICIES`, or "oracle". A mapping gives each run a name,
            and may also hold functions that take the fitted instance and return a controller. The
            others are compared with the first.
        channel_rate: Every channel's Mbps at efficiency 1.
        split: The share of the slots to fit to.
        confidence: That of the two-sided intervals, which allow for correlation in time.
        seed: Seeds the built-in policies' random choices.
        time_limit: Seconds for the oracle.
        progress: Is given each policy's name as it starts.

    Returns:
        The fitted instance, the path, and each policy's costs and service.

    Raises:
        InputError: If an argument is unknown or out of range, or is not valid in an instance.
        TooLargeError: If there are too many slots and channels to judge.
    """
    if not isinstance(trace, Trace):
        raise InputError(f"expected a Trace, found {type(trace).__name__}; use read_trace")
    named, tail = name_policies(policies), tail_of(confidence)
    first, rest = trace.split(split)
    if len(rest) > MOST_SLOTS:
        raise InputError(
            f"split: leaves {len(rest):,} slots to replay, and the limit is {MOST_SLOTS:,}"
        )
    stages = {"slots": len(rest), "switching": switching, "penalty": penalty}
    instance = first.to_instance(users, stations, channel_rate=channel_rate, stages=stages)
    paths = as_paths(instance, np.vstack([first.free[-1:], rest.free]))

    runs, baseline = [], None
    for name, policy in named.items():
        progress(name)
        decide, note = _make_controller(instance, policy, seed, time_limit)
        played = play(instance, decide, paths)
        series = _slot_series(instance, played)
        baseline = series if baseline is None else baseline
        cost, spent, delivered = (_gap(differences, tail) for differences in series - baseline)
        services = tuple(_service(instance, played, m, tail) for m in range(len(users)))
        judgement = summarize(instance, played)
        total = _play_in_environment(instance, played, judgement)
        runs.append(PolicyRun(name, judgement, total, services, cost, spent, delivered, note))
    return TraceReplay(instance, paths[0], len(first), confidence, tuple(runs))


def name_policies(policies: Sequence[str] | Mapping[str, Policy]) -> dict[str, Policy]:
    """Check the policies before any is run, and give each under its name."""
    named: dict[str, Policy] = {}
    if isinstance(policies, Mapping):
        named.update(policies)
    else:
        for name in policies.split(",") if isinstance(policies, str) else policies:
            if not isinstance(name, str):
                raise InputError("policies: give a function a name, as in {'mine': function}")
            named[name.strip()] = name.strip()
    if not named:
        raise InputError("policies: expected at least one")
    for policy in named.values():
        if not callable(policy):
            lookup("multistage policy", policy, dict.fromkeys((*MULTISTAGE_POLICIES, ORACLE)))
    return named


def _make_controller(
    instance: Instance, policy: Policy, seed: int, time_limit: float | None
) -> tuple[Controller | Decide, str | None]:
    if not isinstance(policy, str):
        return policy(instance), None
    if policy != ORACLE:
        return controller(instance, policy, seed), None
    best = solve(instance, "multistage", time_limit=time_limit, paths=1)
    if best.reason == "interrupted":
        raise KeyboardInterrupt
    proof = "optimal" if best.status == "optimal" else f"not proved optimal ({best.reason})"
    cost = f", at an expected cost of {best.objective:.4f}" if best.exact else ""
    return best.controller, f"{proof} for the fitted chains{cost}"


def _slot_series(instance: Instance, played: Playback) -> FloatArray:
    """A row each for the slots' cost, that cost without penalties, and the share delivered."""
    stages, failed = stages_of(instance), (~played.guaranteed[0]).sum(axis=(1, 2))
    spent = played.pair_cost[0] + stages.switching * played.switches[0]
    return np.array([spent + stages.penalty * failed, spent, played.delivered[0].mean(axis=(1, 2))])


def _gap(differences: FloatArray, tail: float) -> Gap:
    interval = mean_limits(differences, tail) if len(differences) > 1 else None
    return Gap(float(differences.mean()), interval)


def _service(instance: Instance, played: Playback, user: int, tail: float) -> UserService:
    promised, delivered = played.reliability[0, :, 0, user], played.delivered[0, :, 0, user]
    guaranteed = played.guaranteed[0, :, 0, user]
    promise = None
    if guaranteed.any():
        arrived, luck = delivered[guaranteed], _luck(instance, played, user)[guaranteed]
        share, slots = float(arrived.mean()), effective_slots(arrived, luck, tail)
        interval = lower_limit(share, slots, tail), upper_limit(share, slots, tail)
        alpha = instance.users[user].alpha_in(0)
        promise = Promise(alpha, alpha, float(promised[guaranteed].mean()), share, interval, slots)
    return UserService(
        float(promised.mean()), float(delivered.mean()), float(guaranteed.mean()), promise
    )


def _luck(instance: Instance, played: Playback, user: int) -> FloatArray:
    """A series that changes as fast as a user's outages do, and shows that when they are rare.

    It is the number of its channels that were free, less the number usual for those channels. If
    that never changes, it is the number of all free channels.
    """
    free, held = played.paths[0, 1:], played.owner[0] == user
    usual = np.array([channel.availability for channel in instance.cells[0].channels])
    own = ((free - usual) * held).sum(axis=1)
    return own if np.ptp(own) else free.sum(axis=1, dtype=np.float64)


def _play_in_environment(instance: Instance, played: Playback, judgement: Judgement) -> float:
    """The return of the judged allocations. The environment must score them as the judge did."""
    env, before = MultistageEnv(instance, strict=True), Plan.empty(played.owner.shape[2])
    _, info = env.reset(seed=0, options={"path": played.paths[0]})
    total = 0.0
    for plan in map(Plan, played.owner[0], played.station[0]):
        for action in actions_between(env.layout, before, plan):
            _, reward, _, _, info = env.step(action)
            total += float(reward)
        before = plan
    for key, own, judged in (
        ("cost", -total / judgement.slots, judgement.cost),
        ("promised", info["promised"], judgement.promised),
        ("delivered", info["delivered"], judgement.delivered),
    ):
        if not math.isclose(own, judged, rel_tol=AGREEMENT, abs_tol=AGREEMENT):
            raise RuntimeError(f"{key} is {own} in the environment, but {judged} to the judge")
    return total
