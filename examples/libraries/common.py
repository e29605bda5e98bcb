"""What the examples share: an environment, a small network, and a check that it has learned."""

import gymnasium as gym
import numpy as np
import torch
from smkp.envs import ACTION_COLUMNS, ENV_IDS, USER_COLUMNS, unpack
from torch import Tensor, nn

ENV_ID = ENV_IDS["het1"]
EPISODES, SEED = 1000, 1_000_000  # no example trains with this seed
# Serving nobody returns about -12, and giving all channels to the first user about -7.
LEAST_RETURN = -5.0
OUTAGE = ACTION_COLUMNS.index("outage")
CURRENT, BUDGET = USER_COLUMNS.index("current"), USER_COLUMNS.index("budget")

torch.set_num_threads(1)  # more only slow a network of this size down


class Scorer(nn.Module):
    """Scores each action from its own row of the observation, beside what all rows share."""

    def __init__(self, width: int, actions: int, hidden: int = 32) -> None:
        super().__init__()
        self.table, self.users = map(torch.tensor, unpack(np.arange(width), actions))
        self.own = nn.Linear(len(ACTION_COLUMNS) + 1, hidden)
        self.shared = nn.Linear(len(ACTION_COLUMNS) + 1 + 2 * len(USER_COLUMNS), hidden)
        self.score = nn.Sequential(nn.ReLU(), nn.Linear(hidden, 1), nn.Flatten(-2))

    def forward(self, observation: Tensor) -> Tensor:
        table, users = observation[..., self.table], observation[..., self.users]
        current = (users * users[..., [CURRENT]]).sum(dim=-2)
        # Whether the user is satisfied after the action is slow to learn, and easy to compute.
        satisfied = table[..., [OUTAGE]] <= current[..., None, [BUDGET]]
        table = torch.cat([table, satisfied], dim=-1)
        shared = torch.cat([table[..., -1, :], current, users.sum(dim=-2)], dim=-1)
        return self.score(self.own(table) + self.shared(shared)[..., None, :])


@torch.no_grad()
def evaluate(scores: Scorer) -> tuple[float, float]:
    """The mean return and the share of successes when the best-scored allowed action is taken."""
    envs = gym.make_vec(ENV_ID, EPISODES)
    observation, info = envs.reset(seed=SEED)
    returns, successes, playing = np.zeros(EPISODES), 0, np.ones(EPISODES, dtype=bool)
    while playing.any():
        allowed = np.where(info["action_mask"], scores(torch.tensor(observation)).numpy(), -np.inf)
        observation, reward, terminated, _, info = envs.step(allowed.argmax(axis=1))
        returns += reward * playing
        successes += (info["is_success"] & playing).sum()
        playing &= ~terminated
    return returns.mean(), successes / EPISODES


def require_progress(name: str, before: tuple[float, float], after: tuple[float, float]) -> None:
    """Print both evaluations, and fail unless training made the difference."""
    print(
        f"{name}: mean return {before[0]:.2f} -> {after[0]:.2f}, "
        f"all users served in {before[1]:.0%} -> {after[1]:.0%} of {EPISODES} episodes"
    )
    if not before[0] < LEAST_RETURN < after[0]:
        raise SystemExit(f"{name}: the mean return did not rise above {LEAST_RETURN}")
