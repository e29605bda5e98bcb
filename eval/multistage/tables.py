"""The tables of a comparison under `multistage`."""

from collections.abc import Callable, Iterator

from ..reporting.cells import (
    INTERVAL,
    Column,
    duration,
    interval,
    number,
    percent,
    plural,
    share,
    shown,
    table,
)
from ..reporting.intervals import mean
from ..reporting.notes import alarm, failures, training, unproved
from ..reporting.renderers import Table
from ..reporting.tables import marked
from .section import MultistageSection, contradicted


def tables(section: MultistageSection) -> list[Table]:
    """Costs and gaps, then what the cost is made of and the service that it buys."""
    return [_main(section), _service(section)]


def mean_detail(section: MultistageSection, label: str, name: str) -> float:
    """The mean of one of `section.details` over a policy's runs that did not fail."""
    return mean([section.details(r)[name] for case in section.counted for r in case.runs[label]])


def _main(section: MultistageSection) -> Table:
    rows = section.rows
    some_failed = any(row.met.mean < 1 for row in rows)
    to_best = [marked(percent, row.gap_to_best.mean, row) for row in rows if section.unproved]
    to_floor = f"gap to {section.floor_name}"
    columns = [
        Column("", "policy", section.labels),
        Column("", "ran", [share(row.met.mean) for row in rows if some_failed]),
        Column("cost per slot", "mean", [marked(number, row.cost.mean, row) for row in rows]),
        Column("cost per slot", INTERVAL, [interval(r.cost, "{:#.3g}".format) for r in rows]),
        Column(to_floor, "mean", [marked(percent, r.gap.mean, r) for r in rows]),
        Column(to_floor, INTERVAL, [interval(r.gap, percent) for r in rows]),
        Column("to best", "known", to_best),
        Column("", "time", [shown(duration, row.means.seconds) for row in rows]),
    ]
    notes = [
        *(alarm(case.name) for case in section.counted if contradicted(case)),
        *failures(section),
        *_method(section),
        *_references(section),
        *training(section),
    ]
    return table(f"{section.name}: {plural(len(section.counted), 'instance')}", columns, notes)


def _service(section: MultistageSection) -> Table:
    def means(name: str, text: Callable[[float], str]) -> list[str]:
        return [marked(text, mean_detail(section, row.policy, name), row) for row in section.rows]

    columns = [
        Column("", "policy", section.labels),
        Column("cost per slot", "pairs", means("pair_cost", number)),
        Column("cost per slot", "switching", means("switching_cost", number)),
        Column("cost per slot", "penalties", means("penalty_cost", number)),
        Column("switches", "per slot", means("switches", "{:.2f}".format)),
        Column("user-slots", "guaranteed", means("guaranteed", share)),
        Column("user-slots", "delivered", means("delivered", share)),
    ]
    note = (
        "guaranteed: the chance constraint held, given the last slot. "
        "delivered: the rate really arrived."
    ) + " * Only the runs that did not fail." * any(0 < r.met.mean < 1 for r in section.rows)
    return table(f"{section.name}: costs and service", columns, [note])


def _method(section: MultistageSection) -> Iterator[str]:
    runs = (run for case in section.counted for runs in case.runs.values() for run in runs)
    counts = sorted({run.played.judgement.paths for run in runs if run.played})
    if counts:
        paths = f"{counts[0]:,} to " * (len(counts) > 1) + plural(counts[-1], "seeded path")
        unit = "paths" if section.over_paths else "instances"
        yield (
            f"Costs are means over {paths} of each instance, the same for every policy, and gaps "
            f"are paired on them. Intervals are over {unit}. time: set-up and all paths."
        )
    if any(0 < row.met.mean < 1 for row in section.rows):
        yield (
            "* Some runs failed. The cost charges each the dearest possible slot; the gap leaves "
            "it out, and so flatters the policy."
        )


def _references(section: MultistageSection) -> Iterator[str]:
    cases = section.counted
    if section.unproved:
        yield (
            f"{unproved(section)} There the gap is to a lower bound, and the best known is the "
            "cheapest controller that the oracle or a rebuild found."
        )
    if sampled := [c.reference.bound_confidence for c in cases if c.reference.bound_confidence]:
        yield (
            f"The bound is sampled, not proved, for {plural(len(sampled), 'instance')}. Each holds "
            f"with {100 * min(sampled):g}% confidence."
        )
    if blank := [case for case in cases if not case.scale or case.scale < 0]:
        cause = blank[0].reference.reason or "its optimum or bound is zero"
        yield f"No gap is defined for {plural(len(blank), 'instance')} ({blank[0].name}: {cause})."
