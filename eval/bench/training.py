"""What each way of training reaches on one budget."""

import json
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...envs import ENV_IDS
from ...policies.learned.weights import require_extra
from ..plotting import new_figure, series_style

MINUTES = 0.07  # of CPU time, for each way of training


def training(quick: bool) -> pd.DataFrame:
    """How fast four ways of learning `k8` get going, in their first four CPU seconds."""
    require_extra("this section")
    from ...train import train

    minutes, count = (0.01, 10) if quick else (MINUTES, 200)
    imitation, ppo = {"families": {"k8": 32 if quick else 128}}, {"families": {"k8": 1}}
    # Started from nothing, PPO needs a higher rate than it does to refine a policy.
    alone = {"minutes": minutes, "learning_rate": 3e-3}
    ways: dict[str, dict[str, Any]] = {
        "imitation": {"imitation": imitation | {"minutes": minutes}, "validate_every": 3},
        "PPO": {"ppo": ppo | alone, "validate_every": 4},
        "imitation, then PPO": {
            "imitation": imitation | {"minutes": minutes * 2 / 3},
            "ppo": ppo | {"minutes": minutes / 3},
            "validate_every": 3,
        },
    }
    with tempfile.TemporaryDirectory() as folder:  # so that the first way pays for no compilation
        once = {"imitation": imitation | {"rounds": 1}, "ppo": ppo | {"rounds": 1}}
        train(once | {"validation": {"k8": 1}}, folder)
    curves = {}
    for way, phases in ways.items():
        with tempfile.TemporaryDirectory() as folder:
            policy = train(phases | {"validation": {"k8": count}}, folder)
            history = json.loads(Path(policy).with_suffix(".json").read_text())["history"]
        curves[way] = [{"seconds": e["seconds"]} | e["families"]["k8"] for e in history]
    curves["stock MaskablePPO"] = list(_stock_curve(60 * minutes, count))
    return pd.DataFrame(
        {
            "training": way,
            "CPU s": point["seconds"],
            "all served %": 100 * point["served"],
            "mean gap %": 100 * point["gap"],
        }
        for way, points in curves.items()
        for point in points
    )


def learning_curves(table: pd.DataFrame) -> Figure:
    """The picture of the table that `training` makes."""
    figure, (served, gap) = new_figure(1, 2)
    for index, (way, points) in enumerate(table.groupby("training", sort=False)):
        for axes, key in ((served, "all served %"), (gap, "mean gap %")):
            axes.plot(points["CPU s"], points[key], label=way, **series_style(index))
    served.set(xlabel="CPU seconds", ylabel="instances with everyone served (%)")
    gap.set(xlabel="CPU seconds", ylabel="mean gap on those (%)", yscale="log")
    gap.yaxis.set_major_formatter("{x:g}")
    figure.legend(*served.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def _stock_curve(seconds: float, count: int) -> Iterator[dict[str, float]]:
    """MaskablePPO with its flat network on raw observations, on the same validation instances."""
    from sb3_contrib import MaskablePPO
    from stable_baselines3.common.vec_env import VecNormalize

    from ...policies.learned.network import one_thread
    from ...train import SB3VecEnv
    from ...train.examples import examples_of

    env: Any = gym.make_vec(ENV_IDS["het1"], 64)
    examples = examples_of(env.batch.model, env.batch.source, "k8", count, "validation", seed=0)
    examples.solve_more(count)
    scaled = VecNormalize(SB3VecEnv(env), norm_obs=False, gamma=1.0)
    agent = MaskablePPO("MlpPolicy", scaled, n_steps=32, batch_size=256, gamma=1.0, seed=0)

    def act(observations: np.ndarray, masks: np.ndarray, _: np.ndarray) -> np.ndarray:
        return agent.predict(observations, action_masks=masks, deterministic=True)[0]

    spent = 0.0
    for due in np.linspace(0, seconds, 5)[1:]:
        if spent < due:
            with one_thread():
                while spent < due:
                    began = time.process_time()
                    agent.learn(1, reset_num_timesteps=False)
                    spent += time.process_time() - began
                scores = examples.validate(act)
            yield {"seconds": round(spent, 1)} | scores
