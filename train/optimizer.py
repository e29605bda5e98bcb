"""Muon for the weight matrices and Adam for the rest, which suits a budget of minutes.

Torch's own Muon works in bfloat16, which is slow on a CPU, and is missing from older releases.
"""

from collections.abc import Iterable

import torch
from torch import Tensor

MOMENTUM, MEMORY = 0.9, 0.99
POLYNOMIAL = (3.4445, -4.7750, 2.0315)  # a few rounds of it take singular values close to 1


class Optimizer(torch.optim.Optimizer):
    """Steps a matrix along its orthogonalised momentum, scaled to the size of Adam's steps."""

    def __init__(self, parameters: Iterable[Tensor]) -> None:
        super().__init__(parameters, {"lr": 0.0})

    @torch.no_grad()
    def step(self, closure: None = None) -> None:  # pyright: ignore[reportIncompatibleMethodOverride]
        rate = self.param_groups[0]["lr"]
        for weights in self.param_groups[0]["params"]:
            gradient, state = weights.grad, self.state[weights]
            if gradient is None:
                continue
            matrix = weights.dim() == 2 and len(weights) > 1
            if not state:
                state["mean"] = torch.zeros_like(weights)
                state |= {} if matrix else {"square": gradient.square()}
            ahead = gradient.lerp(state["mean"].lerp_(gradient, 1 - MOMENTUM), MOMENTUM)
            if matrix:
                weights.add_(_orthogonal(ahead), alpha=-rate * 0.2 * max(weights.shape) ** 0.5)
            else:
                size = state["square"].lerp_(gradient.square(), 1 - MEMORY).sqrt().add_(1e-8)
                weights.addcdiv_(ahead, size, value=-rate)


def _orthogonal(matrix: Tensor) -> Tensor:
    if len(matrix) > matrix.shape[1]:
        return _orthogonal(matrix.T).T
    (a, b, c), x = POLYNOMIAL, matrix / (matrix.norm() + 1e-12)
    for _ in range(4):
        gram = x @ x.T
        x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=b, alpha=c), x, beta=a)
    return x
