"""How fast the environments step, how good the shipped policies are, and what training adds."""

import json
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..envs import ENV_IDS
from ..oracle import solve
from ..policies import allocate
from ..policies.network_files import require_extra
from ..problem import Instance, Result, generate
from .bench.exact import SEED
from .plotting import new_figure, series_style
from .suites.reference import scale_model
from .suites.suite import load_suite

BATCH = 1024
MINUTES = 0.5  # of CPU time, for each way of training
FRESH = "fresh k8"


class Work(NamedTuple):
    """Instances, and for each policy the least share served and the largest gap, in percent."""

    model: str
    instances: str
    targets: dict[str, tuple[float, float]]
    beat_greedy: bool = False


WORK = (
    Work("het1", FRESH, {"rl": (98, 2), "rl-sample": (99.5, 0.3)}, beat_greedy=True),
    Work("het1", "k32", {"rl": (0, 5)}, beat_greedy=True),
    Work("het1", "k64", {"rl": (0, 5)}, beat_greedy=True),
    Work("het1-star", "k8", {"rl": (0, 5)}),
    Work("hom", "two-cells", {"rl": (0, 5)}),
    Work("het2", "k8", {"rl": (0, 5)}),
    Work("het2-strict", "k8", {"rl": (0, 5)}),
)


def environments(quick: bool) -> pd.DataFrame:
    """Steps in a second of CPU time, with resets, and without the time for choosing actions."""
    steps, rows = 2000 if quick else 40_000, []
    cartpole = _single_speed(gym.make("CartPole-v1"), steps)
    for model, name in ENV_IDS.items():
        single = _single_speed(gym.make(name), steps)
        native = _vector_speed(gym.make_vec(name, BATCH), steps * 10)
        # SyncVectorEnv takes as long for each episode whatever their number.
        synced = _vector_speed(gym.make_vec(name, 8 if quick else 64, "sync"), steps // 2)
        rows.append(
            {
                "model": model,
                "CartPole": cartpole,
                "single": single,
                "share of CartPole": single / cartpole,
                "SyncVectorEnv": synced,
                "batched": native,
                "times Sync": native / synced,
                "target": "a third, 20 times",
                "met": single >= cartpole / 3 and native >= 20 * synced,
            }
        )
    return pd.DataFrame(rows)


def learned(quick: bool) -> pd.DataFrame:
    """The shipped policies beside greedy. Gaps are over the instances in which all were served."""
    require_extra("this section")
    rows = []
    for work in WORK:
        instances, best, size = zip(*_references(work, quick), strict=True)
        greedy = np.inf
        for policy in ("greedy", *work.targets):
            allocate(instances[0], policy, work.model)
            results = [allocate(instance, policy, work.model) for instance in instances]
            values = np.array([_objectives(result) for result in results])
            served = np.isfinite(values[:, 0])
            gaps = 100 * (values - np.array(best)[:, None]) / np.array(size)[:, None]
            gap, own = pd.DataFrame(gaps).mean()
            row = {"model": work.model, "on": work.instances, "instances": len(instances)}
            row |= {"policy": policy, "all served %": 100 * served.mean(), "mean gap %": gap}
            row |= {"own recourse %": own, "ms": 1000 * np.mean([r.seconds for r in results])}
            if policy == "greedy":
                greedy, row["target"], row["met"] = gap, "", None
            else:
                least, most = work.targets[policy]
                rival = greedy if work.beat_greedy else np.inf
                row["target"] = f"{least}%, " * (least > 0) + f"gap {most}%"
                row["target"] += ", below greedy" * work.beat_greedy
                row["met"] = bool(row["all served %"] >= least and gap <= most and gap < rival)
            rows.append(row)
    return pd.DataFrame(rows)


def training(quick: bool) -> pd.DataFrame:
    """Four ways to learn `het1` on `k8` in the same CPU time, scored on validation instances."""
    require_extra("this section")
    from ..train import train

    minutes, count = (0.01, 10) if quick else (MINUTES, 300)
    imitation, ppo = {"families": {"k8": 32 if quick else 384}}, {"families": {"k8": 1}}
    # Started from nothing, PPO needs a higher rate than it does to refine a policy.
    alone = {"minutes": minutes, "learning_rate": 3e-3}
    ways: dict[str, dict[str, Any]] = {
        "imitation": {"imitation": imitation | {"minutes": minutes}, "validate_every": 3},
        "PPO": {"ppo": ppo | alone, "validate_every": 10},
        "imitation, then PPO": {
            "imitation": imitation | {"minutes": minutes * 2 / 3},
            "ppo": ppo | {"minutes": minutes / 3},
            "validate_every": 6,
        },
    }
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


sections: dict[str, Callable[[bool], pd.DataFrame]] = {
    "environments": environments,
    "learned": learned,
    "training": training,
}


def _single_speed(env: Any, steps: int) -> float:
    """Record random episodes, and time them when they are played again."""
    rng, actions, seconds = np.random.default_rng(0), [], 0.0
    masks = getattr(env.unwrapped, "action_masks", lambda: np.ones(env.action_space.n))
    for recording in (True, False):
        env.reset(seed=0)
        began = time.process_time()
        for step in range(steps):
            if recording:
                actions.append(int(_any_allowed(masks(), rng)))
            _, _, terminated, truncated, _ = env.step(actions[step])
            if terminated or truncated:
                env.reset()
        seconds = time.process_time() - began
    return steps / seconds


def _vector_speed(env: Any, steps: int) -> float:
    """The same for a vector environment. Steps that only start an episode do not count."""
    rng, actions, counted = np.random.default_rng(0), [], 0
    masks = getattr(env, "action_masks", lambda: np.array(env.call("action_masks")))
    env.reset(seed=0)
    while len(actions) * env.num_envs < steps:
        actions.append(_any_allowed(masks(), rng))
        counted += env.num_envs - env.step(actions[-1])[2].sum()
    env.reset(seed=0)
    began = time.process_time()
    for action in actions:
        env.step(action)
    return counted / (time.process_time() - began)


def _any_allowed(masks: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return (masks * (1 + rng.random(masks.shape))).argmax(axis=-1)


def _references(work: Work, quick: bool) -> Iterator[tuple[Instance, Any, Any]]:
    """Each instance with its best known objective, and the size of which a gap is a share."""
    if work.instances == FRESH:
        for instance in generate("k8", 3 if quick else 1000, SEED):
            optimum = solve(instance, workers=1).objective
            yield instance, optimum, optimum
        return
    for entry in load_suite(work.instances).solved(work.model)[: 1 if quick else None]:
        best, size = entry.reference(work.model), entry.reference(scale_model(work.model))
        if best and size and best.objective is not None:
            yield entry.instance, best.objective, size.objective


def _objectives(result: Result) -> tuple[float, float]:
    """Under the best recourse and under the policy's own; NaN where there is none."""
    own = result.assessment.own_second_stage
    if result.objective is None:
        return np.nan, np.nan
    return result.objective, own.objective if own else np.nan


def _stock_curve(seconds: float, count: int) -> Iterator[dict[str, float]]:
    """MaskablePPO with its flat network on raw observations, on the same validation instances."""
    from sb3_contrib import MaskablePPO
    from stable_baselines3.common.vec_env import VecNormalize

    from ..policies.learned.network import one_thread
    from ..train import SB3VecEnv
    from ..train.examples import examples_of

    env: Any = gym.make_vec(ENV_IDS["het1"], 64)
    examples = examples_of(env.batch.model, env.batch.source, "k8", count, "validation", seed=0)
    examples.solve_more(count)
    scaled = VecNormalize(SB3VecEnv(env), norm_obs=False, gamma=1.0)
    agent = MaskablePPO("MlpPolicy", scaled, n_steps=32, batch_size=256, gamma=1.0, seed=0)

    def act(observations: np.ndarray, masks: np.ndarray, _: np.ndarray) -> np.ndarray:
        return agent.predict(observations, action_masks=masks, deterministic=True)[0]

    spent = 0.0
    for due in np.linspace(0, seconds, 7)[1:]:
        if spent < due:
            with one_thread():
                while spent < due:
                    began = time.process_time()
                    agent.learn(1, reset_num_timesteps=False)
                    spent += time.process_time() - began
                scores = examples.validate(act)
            yield {"seconds": round(spent, 1)} | scores
