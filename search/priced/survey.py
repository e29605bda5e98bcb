"""The free channels and the waiting users at one step of a rollout."""

from typing import NamedTuple

import numpy as np

from ...problem.jit import Floats, Ints, hot
from ...problem.parts import FREE, Part
from .setting import TIERS, Setting, State


class Survey(NamedTuple):
    """Lists and sums, which `take_survey` fills."""

    free: Ints  # [K] the free channels, by cell and rising availability
    start: Ints  # [cells + 1] where each cell's begin in `free`
    supply: Floats  # [cells] the power of the free channels
    waiting: Ints  # [M] users
    demand: Floats  # [TIERS] of all waiting users
    count: Floats  # [TIERS] the available channels that they need


class Totals(NamedTuple):
    """The survey's single numbers."""

    free: int
    waiting: int
    supply: float  # in the weakest cell
    availability: float  # summed over the free channels
    squares: float  # of availability, likewise
    weight: float
    strictness: float  # summed over the waiting users


def survey_for(part: Part) -> Survey:
    """Room for any step on a part."""
    cells = len(part.station_cost)
    return Survey(
        free=np.zeros(len(part.cell), np.int64),
        start=np.zeros(cells + 1, np.int64),
        supply=np.zeros(cells),
        waiting=np.zeros(len(part.need), np.int64),
        demand=np.zeros(TIERS),
        count=np.zeros(TIERS),
    )


@hot
def take_survey(part: Part, setting: Setting, state: State, survey: Survey) -> Totals:
    """Fill in the survey of a state."""
    free = waiting = 0
    availability = squares = weight = strictness = 0.0
    for n in range(len(survey.supply)):
        survey.supply[n], survey.start[n + 1] = 0.0, 0
    for k in setting.order:
        if state.owner[k] == FREE:
            p, survey.free[free] = part.availability[k], k
            free, weight = free + 1, weight + setting.weight[k]
            availability, squares = availability + p, squares + p * p
            survey.supply[part.cell[k]] += setting.power[k]
            survey.start[part.cell[k] + 1] += 1
    supply = np.inf
    for n in range(len(survey.supply)):
        survey.start[n + 1] += survey.start[n]
        supply = min(supply, survey.supply[n])
    for t in range(TIERS):
        survey.demand[t] = survey.count[t] = 0.0
    for user in range(len(state.waiting)):
        if state.waiting[user]:
            survey.waiting[waiting] = user
            waiting, strictness = waiting + 1, strictness + setting.strictness[user]
            for t in range(TIERS):
                survey.demand[t] += setting.demand[user, t]
                survey.count[t] += setting.count[user, t]
    return Totals(free, waiting, supply, availability, squares, weight, strictness)
