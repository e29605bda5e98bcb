"""The actions that follow a controller."""

import inspect
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
from gymnasium.error import ResetNeeded

from ...problem.errors import InputError
from ...problem.instance import Instance
from ...problem.multistage.cells import channel_spans, staged_cells
from ...problem.multistage.controllers import Decide, assignments_of, plan_of
from ...problem.multistage.result import MultistageResult
from ...problem.parts import FREE, Plan
from .episodes import MultistageEpisodes
from .layout import Layout

Followed: TypeAlias = Decide | MultistageResult
StagedTeacher: TypeAlias = Followed | Callable[[Instance], Followed]


def actions_of(episodes: MultistageEpisodes, teacher: Any) -> Iterator[int]:
    """A teacher's actions in an episode that has just begun. Take each before asking for more."""
    if episodes.status.done[0] or episodes.status.slot[0] or episodes.now.edited.any():
        raise ResetNeeded("replay plays a whole episode; call reset() first")
    instance = episodes.instance(0)
    decide = _controller_of(teacher, instance)
    cells, spans = staged_cells(instance), channel_spans(instance)
    for slot in range(cells[0].slots):
        before, seen = episodes.plan(0), episodes.now.seen[0].astype(int)
        available = [seen[span].tolist() for span in spans]
        answer = decide(slot, available, assignments_of(instance, before))
        try:
            goal = plan_of(instance, cells, answer)
        except InputError as error:
            raise InputError(f"the controller's answer in slot {slot}: {error}") from None
        yield from actions_between(episodes.layout, before, goal)


def actions_between(layout: Layout, before: Plan, goal: Plan) -> list[int]:
    """The edits that turn one allocation into another, by channel, and then the commit."""
    moved = (goal.owner != FREE) & (goal.station != before.station)
    changed = np.flatnonzero((goal.owner != before.owner) | moved).tolist()
    owner, station = goal.owner.tolist(), goal.station.tolist()
    edits = (
        layout.drop(k) if owner[k] == FREE else layout.give(k, owner[k], station[k])
        for k in changed
    )
    return [*edits, layout.commit]


def _controller_of(teacher: Any, instance: Instance) -> Decide:
    """A function of three arguments is a controller, and one of the instance alone makes one."""
    if callable(teacher) and accepts(teacher, 1) and not accepts(teacher, 3):
        teacher = teacher(instance)
    if isinstance(teacher, MultistageResult):
        if teacher.controller is None:
            raise InputError("this result was read from a file, which keeps no controller")
        teacher = teacher.controller
    if not callable(teacher):
        raise InputError(
            "smkp/Multistage-v0 follows a controller decide(slot, available, before), or a result "
            f"of the model multistage; found {type(teacher).__name__}"
        )
    return teacher  # pyright: ignore[reportReturnType]


def accepts(function: Callable[..., Any], count: int) -> bool:
    """Whether a function can be called with this many arguments, as far as its signature tells."""
    try:
        inspect.signature(function).bind(*[None] * count)
    except TypeError:
        return False
    except ValueError:  # it has no signature
        pass
    return True
