"""The network of `ppo` in torch, with the arithmetic of `policies/learned/raw.py` and a critic."""

from typing import Any

import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from ...envs.observation import ACTION_WIDTH, CURRENT, USER_WIDTH, VALID
from ...policies.learned.raw import INPUT_GAIN, layer_shapes
from ..optimizer import Optimizer


class RawNetwork(nn.Module):
    """Gives the logits and the values themselves where SB3 expects the layers before them."""

    def __init__(self, width: int, actions: int) -> None:
        super().__init__()
        self.actions = actions
        shapes = layer_shapes(width).items()
        self.actor = nn.ModuleDict({name: nn.Linear(n, m) for name, (m, n) in shapes})
        self.critic = nn.Sequential(nn.Linear(width, width), nn.ReLU(), nn.Linear(width, 1))

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """The logits, which SB3 then masks, and the values."""
        layer, count, split = self.actor, len(observations), self.actions * ACTION_WIDTH
        table = observations[:, :split].reshape(count, -1, ACTION_WIDTH)
        users = observations[:, split:].reshape(count, -1, USER_WIDTH)
        valid, current = table[..., VALID], users[..., CURRENT, None]
        table, users = INPUT_GAIN * table, INPUT_GAIN * users
        turn = layer["turn"](torch.hstack([table[:, -1], (users * current).sum(dim=1)]))
        rows = (layer["action"](table) + turn[:, None]).relu_()
        allowed = (valid[:, None] @ rows)[:, 0] / self.actions
        pooled = torch.hstack([allowed, layer["user"](users).relu().mean(dim=1), turn.relu()])
        context = layer["context"](pooled).relu()
        hidden = (layer["hidden"](rows) + layer["spread"](context)[:, None]).relu_()
        return layer["score"](hidden)[..., 0], self.critic(context)

    def forward_actor(self, observations: Tensor) -> Tensor:
        """The logits."""
        return self(observations)[0]

    def forward_critic(self, observations: Tensor) -> Tensor:
        """The values."""
        return self(observations)[1]


class RawPolicy(MaskableActorCriticPolicy):
    """`RawNetwork`, in place of "MlpPolicy"."""

    def __init__(self, *args: Any, width: int, **kwargs: Any) -> None:
        self.width = width
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        actions = int(self.action_space.n)  # pyright: ignore[reportAttributeAccessIssue]
        self.mlp_extractor: Any = RawNetwork(self.width, actions)
        self.action_net: Any = nn.Identity()
        self.value_net: Any = nn.Identity()
        self.optimizer = Optimizer(self.parameters())
