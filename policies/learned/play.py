"""Playing the network on one instance."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from ...envs.batch import Batch
from ...envs.sources import Fixed
from ...problem.errors import InputError
from ...problem.models import Model
from ...problem.parts import Plan
from ...search.greedy import pairs_cost
from ...search.two_stage_search import Objective
from ..agents import own_rule
from ..task import Proposal, Task
from .network import Network, actor, load_network
from .weights import digest

HOTTEST = 2.0  # sampled episodes run at temperatures spread evenly from 1 to this
RANKING_SCENARIOS = 4096  # or all, if there are no more
RANKING_NODES = 200  # of the recourse search in each scenario, when episodes are ranked


def cached_network(model: Model, path: Path) -> Network:
    """The network in a file, which must be able to play this model."""
    network = _load(path, digest(path))
    if model.two_stage and network.second is None:
        raise InputError(
            f"{path}: these weights have no second stage; train them with 'model: {model.name}'"
        )
    return network


def propose(task: Task, network: Network, episodes: int) -> Proposal:
    """The best of some episodes, of which the first is the deterministic one."""
    batch = Batch(task.model, Fixed(task.instance, task.model), episodes, None)
    batch.begin(batch.all, 0)
    temperatures = np.append(0, np.linspace(1, HOTTEST, episodes - 1))
    returns = batch.play(actor(network, temperatures, task.rng))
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
    return Proposal(batch.plans(best), own_rule(batch, best, actor(network)))


@lru_cache(maxsize=8)
def _load(path: Path, _digest: str) -> Network:
    return load_network(path)[0]


def _credit(judges: list[Objective], plans: list[Plan]) -> float:
    pairs = zip(judges, plans, strict=True)
    return sum(pairs_cost(judge.part, plan) - judge(plan) for judge, plan in pairs)
