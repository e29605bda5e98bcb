"""The guide in torch, with the same arithmetic as `search/priced/guide.py`, and its loss."""

import math

import torch
from torch import Tensor, nn

from ...search.priced.features import PRICE_EXCESS
from ...search.priced.guide import (
    EMBEDDING,
    FIRST_PRICE,
    LAYERS,
    MOST_LOG_PRICE,
    PRIORITY,
    Guide,
    layer_shapes,
    learned,
)
from ...search.priced.rollout import MOST_EXCESS
from .episodes import Comparison

FIRST_PRICE_WEIGHT = 0.2  # of each term: prices start at about a typical cost
FIRST_SHARPNESS = 3.0  # of the softmax, for each typical cost
ENTROPY = 0.3  # the bonus, as a share of the lesson's mean regret, so that it fades with that
PRICES_ALONE = 0.5  # the weight of the loss of scores without the bonus
MASKED = -1e9


class Network(nn.Module):
    """The guide's layers and, for training only, how sharply each lesson follows the scores."""

    scale: Tensor  # each lesson's mean regret, by which its loss is divided

    def __init__(self, width: int, lessons: int) -> None:
        super().__init__()
        layers = {}
        for name, (rows, columns) in layer_shapes(width).items():
            spread = (0.05 if name.endswith("out") else 1.0) / math.sqrt(rows)
            layers[name] = torch.cat(
                [spread * torch.randn(rows - 1, columns), torch.zeros(1, columns)]
            )
        layers["user_out"][-1, FIRST_PRICE:EMBEDDING] = math.log(FIRST_PRICE_WEIGHT)
        self.layers = nn.ParameterDict({name: nn.Parameter(w) for name, w in layers.items()})
        self.log_sharpness = nn.Parameter(torch.full((2 * lessons,), math.log(FIRST_SHARPNESS)))
        self.register_buffer("scale", torch.ones(lessons))

    def guide(self) -> Guide:
        """A copy for the compiled rollout."""
        return learned({name: self.layers[name].detach().numpy() for name in LAYERS})

    def forward(self, steps: Comparison) -> tuple[Tensor, Tensor]:
        """The offers' scores (step x offer), without the bonus and with it."""
        users, real, user, features, value, terms, _ = map(torch.from_numpy, steps)
        hidden = self._dense("user_hidden", self._dense("user_in", users).relu()).relu()
        verdict = self._dense("user_out", hidden)[torch.arange(len(user))[:, None], user]
        weights = verdict[..., FIRST_PRICE:EMBEDDING].clamp(max=MOST_LOG_PRICE).exp()
        price = value + (weights * terms).sum(dim=2)
        same_user = (user[:, :, None] == user[:, None, :]) & real[:, None, :]
        excess = (price[:, :, None] - price[:, None, :]).masked_fill(~same_user, 0).amax(dim=2)
        features = features.clone()
        features[..., PRICE_EXCESS] = excess.detach().clamp(max=MOST_EXCESS)
        hidden = (self._dense("offer_in", features) + verdict[..., EMBEDDING:]).relu()
        bonus = self._dense("offer_out", self._dense("offer_hidden", hidden).relu())[..., 0]
        plain = verdict[..., PRIORITY] - excess
        return plain, plain + bonus

    def loss(self, steps: Comparison, lesson: Tensor) -> tuple[Tensor, Tensor]:
        """The mean loss, and each step's expected regret.

        The loss is that regret over the lesson's `scale`, less a bonus for entropy. It is also
        taken without the offers' bonus: bundles are built at the prices, which must stand alone.
        """
        real, regret = torch.from_numpy(steps.real), torch.from_numpy(steps.regret)
        sharpness = self.log_sharpness.view(2, -1)[:, lesson, None].exp()
        logs = (sharpness * torch.stack(self(steps))).masked_fill(~real, MASKED).log_softmax(dim=2)
        expected, entropy = (logs.exp() * regret).sum(dim=2), -(logs.exp() * logs).sum(dim=2)
        plain, whole = (expected / self.scale[lesson] - ENTROPY * entropy).mean(dim=1)
        return PRICES_ALONE * plain + whole, expected[1].detach()

    def _dense(self, name: str, inputs: Tensor) -> Tensor:
        return inputs @ self.layers[name][:-1] + self.layers[name][-1]
