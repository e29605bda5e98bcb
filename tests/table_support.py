"""Comparisons made by hand, whose right figures are known."""

from dataclasses import replace

from smkp.eval import Comparison
from smkp.eval.reporting.records import Block, Case, Settings
from smkp.eval.running.jobs import Run
from smkp.eval.suites.reference import Reference
from smkp.problem import Allocation, Assessment, Assignment, Result

CEILING = 50.0


def run(objective, simulated=0.95, stage=None):
    """A run of this objective. None is a cheap one that leaves its user short."""
    met = objective is not None
    reliability, cost = (0.95, objective) if met else (0.6, 0.01)
    judged = Assessment(
        "het1", cost, cost, (met,), (reliability,), (reliability - 0.9,), ((reliability,),), stage
    )
    allocation = Allocation((Assignment(channel=0, station=0, user=0),))
    result = Result("feasible" if met else "unknown", allocation, judged, "test", 0.01)
    return Run(0, result, (simulated if met else reliability,), 0.01)


def case(optimum, runs, reference=None, scale=None, channels=8, name="net"):
    reference = reference or Reference("optimal", optimum, optimum, admitted=1)
    made = {
        policy: tuple(r if isinstance(r, Run) else run(r) for r in seeds)
        for policy, seeds in runs.items()
    }
    scales = (reference.floor, reference.objective) if scale is None else (scale, scale)
    return Case(name, "digest", channels, ((0.9,),), CEILING, *scales, reference, made)


def comparison(*cases, model="het1", source="suite", **changes):
    policies = dict.fromkeys(cases[0].runs, "test")
    settings = Settings(policies, {}, (0,), False, None, 60.0, 20_000, {}, "code", "machine")
    return Comparison(replace(settings, **changes), (Block(source, model, cases),))


def rows(found):
    return found.summary().set_index("policy")


def words(found):
    return " ".join(str(found).split())
