"""How far an allocation can be from the optimum, and whether that figure is itself an estimate."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CertifiedGap:
    """The distance from a proved lower bound up to an allocation's objective.

    The bound is always proved. The objective is an estimate where a second stage is too large to
    work out exactly, and then so is the gap. `str` gives the gap in words that say so.

    Attributes:
        bound: No allocation's objective is under this.
        difference: The objective less the bound, or 0 if an estimate falls under the bound.
        estimated: Whether the objective is an estimate.
        interval: A 95% interval for the difference, if the objective comes from a sample.
    """

    bound: float
    difference: float
    estimated: bool = False
    interval: tuple[float, float] | None = None

    @property
    def share(self) -> float | None:
        """The difference as a share of the bound, or None if the bound is not positive."""
        return self.difference / self.bound if self.bound > 0 else None

    def __str__(self) -> str:
        def show(excess: float) -> str:
            figure, unit = (100 * excess / self.bound, "%") if self.bound > 0 else (excess, "")
            return (f"{figure:,.0f}" if figure >= 100 else f"{figure:.3g}") + unit

        text = show(self.difference)
        if self.interval:
            low, high = map(show, self.interval)
            return f"{text} (an estimate; 95% interval {low} to {high})"
        return f"{text} (an estimate)" if self.estimated else text


def certified_gap(
    objective: float,
    bound: float,
    estimated: bool = False,
    interval: tuple[float, float] | None = None,
) -> CertifiedGap:
    """The gap of an objective, which may be an estimate with an interval of its own."""

    def excess(value: float) -> float:
        return max(value - bound, 0.0)

    around = interval and (excess(interval[0]), excess(interval[1]))
    return CertifiedGap(bound, excess(objective), estimated, around)
