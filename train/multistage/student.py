"""The networks in torch, and their losses."""

import torch
from torch import Tensor, nn

from ...policies.multistage.networks import FEATURES, Networks
from ...policies.multistage.offers import DEARER
from ...policies.multistage.perceptron import SHARPNESS, WIDTH, Perceptron
from .practice import Differences, Slopes

FIRST_DISLIKE = 0.5  # mild enough that dearer pairs are still tried


class Scorer(nn.Module):
    """A `Perceptron` that can learn. At first it scores every row 0."""

    def __init__(self, features: int) -> None:
        super().__init__()
        self.first = nn.Parameter(torch.randn(features, WIDTH) / features**0.5)
        self.second = nn.Parameter(torch.randn(WIDTH, WIDTH) / WIDTH**0.5)
        self.last = nn.Parameter(torch.zeros(WIDTH))

    def forward(self, rows: Tensor) -> Tensor:
        """The score of each row."""
        return ((rows @ self.first).relu_() @ self.second).relu_() @ self.last

    def perceptron(self) -> Perceptron:
        """A copy that plays without torch."""
        return Perceptron(*(layer.detach().numpy().copy() for layer in self.parameters()))


class Student(nn.Module):
    """All three networks, under the names that their file gives them."""

    def __init__(self) -> None:
        super().__init__()
        self.values, self.users, self.pairs = map(Scorer, FEATURES.values())
        with torch.no_grad():  # one hidden unit starts as a dislike of dear completions
            pairs = self.pairs
            pairs.first[:, 0] = pairs.second[:, 0] = 0
            pairs.first[DEARER, 0] = pairs.second[0, 0] = 1
            pairs.last[0] = -FIRST_DISLIKE

    def networks(self) -> Networks:
        """A copy that plays without torch."""
        return Networks(self.values.perceptron(), self.users.perceptron(), self.pairs.perceptron())


def value_loss(values: Scorer, samples: Differences) -> Tensor:
    """The weighted squared error in what the differing holdings are worth, summed."""
    rows, side, saved, weight = map(torch.from_numpy, samples)
    worth = (1 + values(rows).tanh()) / 2
    return weight @ ((worth * side).sum(dim=1) - saved).square()


def policy_loss(scorer: Scorer, slopes: Slopes) -> Tensor:
    """Something whose gradient is that of the relative cost of the tries, summed."""
    rows, slope = map(torch.from_numpy, slopes)
    return SHARPNESS * slope @ scorer(rows)
