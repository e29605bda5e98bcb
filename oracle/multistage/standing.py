"""What the oracle knows about one cell."""

from dataclasses import dataclass, field

from ...problem.multistage.controllers import CellRule


@dataclass
class Standing:
    """The best rule and bound so far, per slot. The thread that reports progress reads it."""

    rule: CellRule | None = None
    objective: float | None = None  # the rule's, exactly
    estimate: float | None = None  # the rule's objective roughly, for progress reports
    proved_bound: float = 0.0  # no cost is negative
    sampled_bound: float = 0.0  # holds only with some confidence
    closed: bool = False  # the rule is optimal
    methods: list[str] = field(default_factory=list)  # that have worked on the cell

    @property
    def bound(self) -> float:
        """The better of the two bounds."""
        return max(self.proved_bound, self.sampled_bound)

    @property
    def sampled(self) -> bool:
        """Whether `bound` is not proved."""
        return self.sampled_bound > self.proved_bound

    def offer_bound(self, bound: float) -> None:
        """Keep a proved bound if it is higher than the one so far."""
        self.proved_bound = max(self.proved_bound, bound)

    def close(self, rule: CellRule, objective: float) -> None:
        """Take a rule that is proved optimal."""
        self.rule, self.objective, self.closed = rule, objective, True
        self.proved_bound, self.sampled_bound = objective, 0.0
