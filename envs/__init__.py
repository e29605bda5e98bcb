"""The Gymnasium environments, which importing this package registers.

Only the names in `__all__` are public.
"""

import gymnasium

from ..problem.models import MODELS
from .multistage.environments import MULTISTAGE_ENV_ID, MultistageEnv, MultistageVectorEnv
from .multistage.layout import MULTISTAGE_COLUMNS, Layout
from .observation import ACTION_COLUMNS, USER_COLUMNS, unpack
from .replay import Transition, demonstrate, replay
from .single import AllocationEnv
from .vector import AllocationVectorEnv
from .wrappers import DictObservation, PenaltyAsCost, VectorDictObservation, VectorPenaltyAsCost

__all__ = [
    "ACTION_COLUMNS",
    "ENV_IDS",
    "MULTISTAGE_COLUMNS",
    "MULTISTAGE_ENV_ID",
    "USER_COLUMNS",
    "AllocationEnv",
    "AllocationVectorEnv",
    "DictObservation",
    "Layout",
    "MultistageEnv",
    "MultistageVectorEnv",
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

gymnasium.register(
    MULTISTAGE_ENV_ID,
    entry_point=f"{__name__}:MultistageEnv",
    vector_entry_point=f"{__name__}:MultistageVectorEnv",
)
