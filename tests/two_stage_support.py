"""Small two-stage instances."""

from hypothesis import strategies as st
from reference import small_instances
from smkp.problem import MODELS, Instance

TWO_STAGE = ["het2", "het2-strict"]


@st.composite
def instances(draw, channels, users=3, stations=3, listed=False):
    """`small_instances`, at times with a discount for each pair. Only `listed` has scenarios."""
    data = draw(small_instances(channels=channels, users=users, stations=stations))
    (cell,) = data["cells"]
    if draw(st.booleans()):
        discounts = st.sampled_from([0.8, 0.99, 0.5, 0])
        cell["discount"] = [[draw(discounts) for _ in cell["stations"]] for _ in cell["channels"]]
    data.pop("scenarios", None)
    for channel in cell["channels"]:
        channel.setdefault("availability", draw(st.sampled_from([0.9, 0.7, 0.3])))
    if listed:
        states = st.sampled_from([1, 1, 0])
        data["scenarios"] = [
            {"weight": weight, "available": [[draw(states) for _ in cell["channels"]]]}
            for weight in (1, 2, 5, 2)
        ]
        cell["channels"] = [{"rate": channel["rate"]} for channel in cell["channels"]]
    return data


def part_of(instance):
    instance = instance if isinstance(instance, Instance) else Instance.from_dict(instance)
    (part,) = MODELS["het2"].parts(instance)
    return part
