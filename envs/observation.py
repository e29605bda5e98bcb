"""The layout of an observation: a row for each action, then a row for each user, flattened."""

import numpy as np

from ..problem.errors import InputError
from ..problem.jit import Floats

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


def unpack(observation: Floats, actions: int) -> tuple[Floats, Floats]:
    """Views of one observation, or of a batch, as a table of actions and a table of users.

    `actions` is the number of actions, which is the length of the mask. The columns are named by
    `ACTION_COLUMNS` and `USER_COLUMNS`.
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
