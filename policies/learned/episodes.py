"""`rl-pairwise` and `ppo`: a network plays the environment, one pair at a time."""

import numpy as np

from ...envs.batch import Act, Batch
from ...envs.sources import Fixed
from ...problem.jit import Flags, Floats, Ints
from ...problem.parts import Plan
from ...search.greedy import pairs_cost
from ...search.limit import Limit
from ...search.two_stage_search import Objective
from ..classic import with_recourse
from ..own_recourse import own_rule
from ..task import Proposal, Task
from .raw import RawScorer
from .scoring import PairScorer

Scorer = PairScorer | RawScorer

HOTTEST = 2.0  # sampled episodes run at temperatures spread evenly from 1 to this
RANKING_SCENARIOS = 4096  # or all, if there are no more
RANKING_NODES = 200  # of the recourse search in each scenario, when episodes are ranked


def propose(task: Task, network: Scorer, episodes: int) -> Proposal:
    """The best of some episodes. Under a time limit, of as many of them as are sure to fit."""
    if task.time_limit is None or episodes == 1:
        return _best_of(task, network, episodes)
    limit = Limit(task.time_limit)
    first = _best_of(task, network, 1)
    fitting = int(limit.remaining / max(task.time_limit - limit.remaining, 1e-6))
    return _best_of(task, network, min(fitting, episodes)) if fitting > 1 else first


def _best_of(task: Task, network: Scorer, episodes: int) -> Proposal:
    """The first episode is the deterministic one."""
    spare = max(network.user_rows - len(task.instance.users), 0)
    batch = Batch(task.model, Fixed(task.instance, task.model, spare), episodes, None)
    batch.begin(batch.all, 0)
    temperatures = np.append(0, np.linspace(1, HOTTEST, episodes - 1))

    def sampled(observations: Floats, masks: Flags, live: Ints) -> Ints:
        noise = temperatures[live, None] * task.rng.gumbel(size=masks.shape)
        return (network.logits(observations, masks.shape[1]) + noise).argmax(axis=1)

    returns = batch.play(sampled)
    if not task.model.two_stage:
        return Proposal(batch.plans(int(returns.argmax())))
    plans = np.hstack([batch.state.owner, batch.state.station])
    best, *others = sorted(np.unique(plans, axis=0, return_index=True)[1])
    if others:
        judges = [
            Objective(task.model, part, task.rng, RANKING_SCENARIOS, RANKING_NODES)
            for part in task.parts
        ]
        best = max(best, *others, key=lambda e: returns[e] + _credit(judges, batch.plans(e)))
    if not network.two_stage:
        return with_recourse(task, batch.plans(best))
    return Proposal(batch.plans(best), own_rule(batch, best, _deterministic(network)))


def _deterministic(network: Scorer) -> Act:
    return lambda seen, masks, _: network.logits(seen, masks.shape[1]).argmax(axis=1)


def _credit(judges: list[Objective], plans: list[Plan]) -> float:
    pairs = zip(judges, plans, strict=True)
    return sum(pairs_cost(judge.part, plan) - judge(plan) for judge, plan in pairs)
