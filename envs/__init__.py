"""The Gymnasium environments, which importing this package registers.

Only the names in `__all__` are public.
"""

import gymnasium

from ..problem.models import MODELS
from .observation import ACTION_COLUMNS, USER_COLUMNS, unpack
from .replay import Transition, demonstrate, replay
from .single import AllocationEnv
from .vector import AllocationVectorEnv
from .wrappers import DictObservation, PenaltyAsCost, VectorDictObservation, VectorPenaltyAsCost

__all__ = [
    "ACTION_COLUMNS",
    "ENV_IDS",
    "USER_COLUMNS",
    "AllocationEnv",
    "AllocationVectorEnv",
    "DictObservation",
    "PenaltyAsCost",
    "Transition",
    "VectorDictObservation",
    "VectorPenaltyAsCost",
    "demonstrate",
    "replay",
    "unpack",
]

ENV_IDS = {model: f"smkp/{model.title().replace('-', '')}-v0" for model in MODELS}

for _model, _id in ENV_IDS.items():
    gymnasium.register(
        _id,
        entry_point=f"{__name__}:AllocationEnv",
        vector_entry_point=f"{__name__}:AllocationVectorEnv",
        kwargs={"model": _model},
    )
