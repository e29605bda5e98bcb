"""What is asked, and what an answer is worth. Only the names in `__all__` are public."""

from .allocation import Allocation, Assignment
from .assessment import Assessment, assess
from .errors import InputError, TooLargeError
from .families import FAMILIES, Family, generate, table1
from .instance import Instance
from .models import MODELS
from .result import Result
from .second_stage import Recourse, SecondStage, recourse
from .simulation import Simulation, simulate

__all__ = [
    "FAMILIES",
    "MODELS",
    "Allocation",
    "Assessment",
    "Assignment",
    "Family",
    "InputError",
    "Instance",
    "Recourse",
    "Result",
    "SecondStage",
    "Simulation",
    "TooLargeError",
    "assess",
    "generate",
    "recourse",
    "simulate",
    "table1",
]
