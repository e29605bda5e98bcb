"""The layout of an observation: a row for each action, then a row for each user, flattened."""

import numpy as np

from ..problem.arrays import Observation
from ..problem.errors import InputError

ACTION_COLUMNS = (
    "valid",
    "availability",
    "rate",
    "cost",
    "credit",
    "outage",
    "holder",
    "cell",
    "station",
)
USER_COLUMNS = ("waiting", "current", "served", "demand", "budget", "has", "releasing", "passing")

VALID, AVAILABILITY, RATE, COST, CREDIT, OUTAGE, HOLDER, CELL, STATION = range(len(ACTION_COLUMNS))
WAITING, CURRENT, SERVED, DEMAND, BUDGET, HAS, RELEASING, PASSING = range(len(USER_COLUMNS))
ACTION_WIDTH, USER_WIDTH = len(ACTION_COLUMNS), len(USER_COLUMNS)


def count_actions(observation: Observation) -> int:
    """The number of actions behind one observation. The last is the first valid one of no rate."""
    rows = observation[: len(observation) // ACTION_WIDTH * ACTION_WIDTH].reshape(-1, ACTION_WIDTH)
    moving_on = np.flatnonzero((rows[:, VALID] == 1) & (rows[:, RATE] == 0))
    if len(moving_on) == 0:
        raise InputError("expected a raw observation of an smkp environment")
    return int(moving_on[0]) + 1


def unpack(observation: Observation, actions: int) -> tuple[Observation, Observation]:
    """Views of one observation, or of a batch, as a table of actions and a table of users.

    Args:
        observation: One observation, or any array of them.
        actions: The number of actions, which is the length of the mask.

    Returns:
        The two tables, whose columns are named by `ACTION_COLUMNS` and `USER_COLUMNS`.

    Raises:
        InputError: The observation's length does not fit that number of actions.
    """
    flat = np.asarray(observation)
    *lead, size = flat.shape
    split = actions * ACTION_WIDTH
    users, rest = divmod(size - split, USER_WIDTH)
    if users < 1 or rest:
        raise InputError(f"an observation of {size} numbers cannot belong to {actions} actions")
    return (
        flat[..., :split].reshape(*lead, actions, ACTION_WIDTH),
        flat[..., split:].reshape(*lead, users, USER_WIDTH),
    )
