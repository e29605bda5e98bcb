"""Which rows a table has: those asked for or the usual ones, each at every time budget."""

from collections.abc import Sequence

from ..policies import MULTISTAGE_POLICIES, POLICIES
from ..problem.errors import InputError
from .planning import Selection
from .running.policy_specs import ORACLE, STORED, Entrant, read_policies

USUAL = ("random", "greedy", "rounding", "local-search", "rl", "rl-sample", "rl-search")
USUAL_WITH_BUDGETS = ("greedy", "rl", "rounding", "local-search", "price-search", "rl-search")
QUICK = 60.0  # seconds of stored oracle time up to which the usual rows run the oracle again


def usual_rows(tables: Sequence[Selection], budgets: bool) -> list[Entrant]:
    """The rows for tables whose models are all `multistage`, or none."""
    known = [table.stored(entry) for table in tables for entry in table.entries]
    stored = [answer for answer in known if answer]
    quick = all(k.proved for k in stored) and sum(k.seconds for k in stored) <= QUICK
    first = ORACLE if budgets or quick or len(stored) < len(known) else STORED
    offered = _built_in(tables[0])
    names = offered if tables[0].multistage else USUAL_WITH_BUDGETS if budgets else USUAL
    return read_policies([first, *(name for name in names if name in offered)])


def check_rows(table: Selection, entrants: Sequence[Entrant]) -> None:
    """Refuse a built-in policy that the table's model does not have."""
    offered = _built_in(table)
    for entrant in entrants:
        if entrant.kind == "built-in" and entrant.name not in offered:
            known = ", ".join(offered)
            raise InputError(f"model {table.model} has no policy {entrant.name}; it has {known}")


def at_budgets(entrant: Entrant, budgets: Sequence[float]) -> list[Entrant]:
    """A row for each budget if the policy can use one, and otherwise its one row."""
    return [entrant.with_budget(b) for b in budgets] if budgets and entrant.anytime else [entrant]


def _built_in(table: Selection) -> Sequence[str]:
    return MULTISTAGE_POLICIES if table.multistage else POLICIES
