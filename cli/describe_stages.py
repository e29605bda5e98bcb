"""Printing a result of the model `multistage`."""

from typing import TYPE_CHECKING

from .describe import label, print_table, printable

if TYPE_CHECKING:
    from ..problem import Instance, MultistageResult


def print_stages(instance: "Instance", result: "MultistageResult") -> None:
    """The verdict, and then what the controller did on the judged paths."""
    judged = result.judgement
    cost = f"{result.objective:.9g} per slot"
    if not result.exact:
        cost = f"{result.objective:.6g} per slot (an estimate{_interval(result.interval, '; ')})"
    print(
        f"multistage by {result.solver}: {result.status}, objective {cost} ({result.seconds:.2g} s)"
    )
    if result.bound is not None and result.status != "optimal":
        print(_bound_line(result, result.bound))
    if result.reason:
        print(f"Reason: {printable(result.reason)}.")

    paths, slots = _count(judged.paths, "path"), _count(judged.slots, "slot")
    print(f"\nOn {paths} of {slots}:")
    print_table(
        ["cost", "per slot", ""],
        [
            ["pairs", f"{judged.pair_cost:.4f}", ""],
            ["switching", f"{judged.switching_cost:.4f}", f"{judged.switches:.3g} switches a slot"],
            ["penalties", f"{judged.penalty_cost:.4f}", ""],
            ["total", f"{judged.cost:.4f}", _interval(judged.interval)],
        ],
    )
    print_table(
        ["user", "Mbps", "alpha", "slots guaranteed", "slots in which the rate arrived"],
        [
            [
                label(m, user.name),
                f"{user.rate:g}",
                " / ".join(f"{user.alpha_in(n):.12g}" for n in range(len(instance.cells))),
                f"{judged.user_guaranteed[m]:.2%}",
                f"{judged.user_delivered[m]:.2%}",
            ]
            for m, user in enumerate(instance.users)
        ],
    )


def _bound_line(result: "MultistageResult", bound: float) -> str:
    from ..problem.certified_gap import certified_gap

    confidence = result.bound_confidence
    kind = "proved" if confidence is None else f"sampled, with {confidence:.0%} confidence"
    gap = certified_gap(result.objective, bound, not result.exact, result.interval)
    return f"Bound {bound:.6g} ({kind}), gap {gap}."


def _interval(interval: tuple[float, float] | None, lead: str = "") -> str:
    return f"{lead}95% interval {interval[0]:.5g} to {interval[1]:.5g}" if interval else ""


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
