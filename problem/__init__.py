"""What is asked, and what an answer is worth. Only the names in `__all__` are public."""

from .allocation import Allocation, Assignment
from .assessment import Assessment, assess
from .certified_gap import CertifiedGap
from .distributions import Uniform
from .errors import InputError, TooLargeError
from .families import FAMILIES, Family, generate, table1
from .instance import Instance
from .models import MODELS
from .multistage.controllers import Controller
from .multistage.judging import Gap, Judgement, Timeline, judge
from .multistage.paths import draw_paths
from .multistage.result import MultistageResult
from .result import Result
from .second_stage import Recourse, SecondStage, recourse
from .simulation import Simulation, simulate

__all__ = [
    "FAMILIES",
    "MODELS",
    "Allocation",
    "Assessment",
    "Assignment",
    "CertifiedGap",
    "Controller",
    "Family",
    "Gap",
    "InputError",
    "Instance",
    "Judgement",
    "MultistageResult",
    "Recourse",
    "Result",
    "SecondStage",
    "Simulation",
    "Timeline",
    "TooLargeError",
    "Uniform",
    "assess",
    "draw_paths",
    "generate",
    "judge",
    "recourse",
    "simulate",
    "table1",
]
