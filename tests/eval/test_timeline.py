"""The timeline shows what the judge recorded."""

import numpy as np
from smkp.eval.plotting import render
from smkp.eval.timeline import draw_timeline
from smkp.policies import allocate
from smkp.problem import Instance
from support import ROOT


def test_marks_stand_where_held_channels_were_busy_and_rates_fell_short():
    data = Instance.load(ROOT / "examples" / "my-stages.yaml").to_dict()
    data["cells"] *= 2
    data["users"][0]["name"] = r"$\broken{"
    instance = Instance.from_dict(data)
    result = allocate(instance, "greedy", model="multistage", paths=1)
    figure, timeline = draw_timeline(instance, result), result.judgement.timeline
    lost = (np.array(timeline.owner) >= 0) & (np.array(timeline.available) == 0)
    for axes, marked in zip(figure.axes, (lost, np.array(timeline.delivered) == 0), strict=True):
        assert marked.any()
        assert sorted(axes.lines[0].get_xydata().tolist()) == np.argwhere(marked).tolist()
    assert render(figure, "svg").startswith(b"<?xml")
