"""Instances, allocations and results, as people save them."""

import gzip
import json
import lzma
import tracemalloc

import numpy as np
import pytest
import yaml
from smkp.oracle import solve
from smkp.problem import Allocation, InputError, Instance, Result
from smkp.problem.io import files
from support import ROOT

YAML = """\
cells:
  - stations: [{eta: 0.5, cost: 0.3}]
    channels:
      - {availability: 0.9, name: Süd}
users:
  - {rate: 0.5, alpha: 0.8}
"""
DATA = yaml.safe_load(YAML)
JSON = json.dumps(DATA, indent=1, ensure_ascii=False)
STAGES = "stages: {slots: 32, switching: 0.5, penalty: 5}\n"
CLEAN = Instance.from_dict(DATA)

SAVED = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "empty lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "xz": lambda text: lzma.compress(text.encode()),
    "capitals": lambda text: text.replace("users", "Users").replace("alpha", "ALPHA").encode(),
    "number as text": lambda text: text.replace("0.9", '" 0,9"').encode(),
    "exponent": lambda text: text.replace("0.9", "9e-1").encode(),
}


def load(path, content, kind=Instance):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return kind.load(path)


@pytest.mark.parametrize("form", SAVED)
@pytest.mark.parametrize("name", ["a.yaml", "a.json", "A.YML", "yaml.txt", "json.txt"])
def test_every_saved_form_gives_the_clean_instance(tmp_path, name, form):
    assert load(tmp_path / name, SAVED[form](JSON if "json" in name else YAML)) == CLEAN


BOMB = "a0: &a0 [1, 2]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60))
REFUSED = [
    ("yaml", YAML.replace("alpha", "alpah"), r"line 6, .*users\[0\].alpah: .*mean 'alpha'"),
    ("json", JSON.replace("alpha", "alpah"), r"line 21, .*users\[0\].alpah: .*mean 'alpha'"),
    ("yaml", YAML.replace("0.8", "80"), "for 80% write 0.8"),
    ("yaml", YAML.replace("0.8", "0,8"), "line 6, .*decimals with a point"),
    ("json", JSON.replace("0.8", "0,8"), "line 21, .*decimals with a point"),
    ("yaml", YAML.replace("0.8", "[0,8, 0,9]"), "one number or two"),
    ("yaml", YAML.replace("rate: 0.5", "rate: '1,500'"), "thousands"),
    ("yaml", YAML.replace("rate: 0.5", "rate: '1,500 kbps'"), "thousands"),
    ("yaml", YAML.replace("rate: 0.5", "rate: 1,500"), "thousands"),
    ("yaml", YAML.replace("rate: 0.5", "rate: 5 MHz"), "unit is bps, kbps, Mbps or Gbps$"),
    ("yaml", YAML.replace("rate: 0.5", "rate: 5 MB/s"), "may mean bytes"),
    ("yaml", YAML.replace("rate: 0.5", "rate: 50%"), "unit is bps"),
    ("yaml", YAML.replace("rate: 0.5", "rate: 1/0"), "found the text '1/0'$"),
    ("yaml", YAML.replace("rate: 0.5", "rate_kbps: 500"), r"mean 'rate'\? It is in Mbps"),
    ("yaml", YAML.replace("availability", "unavailability"), "that the channel is free"),
    ("yaml", YAML.replace("eta: 0.5", "eta: -25 dB"), "linear share"),
    ("yaml", YAML.replace("eta: 0.5", "eta: 25"), "at most 1, found 25$"),
    ("yaml", YAML.replace("cost: 0.3", "cost: 30%"), "found the text '30%'$"),
    ("yaml", YAML.replace("0.8", "0.8 Mbps"), "found the text '0.8 Mbps'$"),
    ("yaml", YAML.replace("0.8", "99.99999"), "for 99.99999% write 0.9999999$"),
    ("yaml", YAML.replace("0.8", "120%"), "at most 1, found 1.2$"),
    ("yaml", YAML.replace("name: Süd", "memory: 1.5"), r"line 4, .*memory: expected at most 1"),
    ("yaml", YAML.replace("name: Süd", "memory: -0.2"), "line 4, .*at least -0.111111; found -0.2"),
    ("yaml", YAML + STAGES.replace("32", "0"), "line 7, .*stages.slots: expected at least 1"),
    ("yaml", YAML + STAGES.replace("32", "2.5"), "stages.slots: expected a whole number"),
    ("yaml", YAML + STAGES.replace("0.5", "-1"), "stages.switching: expected at least 0"),
    ("yaml", YAML + STAGES.replace(", penalty: 5", ""), "stages.penalty: missing"),
    ("yaml", YAML + "stages: 32", "expected a mapping of slots, switching, penalty"),
    ("yaml", YAML + "memory: 0.5", "memory: unknown key here; it belongs to the channel"),
    ("yaml", lzma.compress(YAML.encode())[:-12], "damaged or cut short"),
    ("json", json.dumps(dict.fromkeys(range(100_001))), "more keys than the limit"),
    ("yaml", YAML.replace("rate: 0.5", "rate: true"), "expected a number, found true"),
    ("yaml", YAML.replace("rate: 0.5", "rate: 1:30"), "expected a number"),
    ("yaml", YAML.replace("rate: 0.5", "rate:0.5"), "space after the colon"),
    ("yaml", YAML.replace("rate: 0.5", "rate: 1, rate: 2"), "'rate' is given twice"),
    ("yaml", YAML.replace("rate: 0.5", "rate: 1, Rate: 2"), "given twice"),
    ("json", JSON.replace('"rate"', '"rate": 1, "rate"'), "line 20, .*'rate' is given twice"),
    ("json", JSON.replace("0.8", "NaN"), "finite number"),
    ("json", JSON.replace("0.8", "0.8,"), "remove the comma"),
    ("json", JSON.replace("0.8", "9" * 5000), "too long"),
    ("json", JSON[:-1], "ends too soon"),
    ("json", YAML, "name the file .yaml"),
    ("json", f"```json\n{JSON}\n```", "remove the lines of ```"),
    ("yaml", f"```yaml\n{YAML}```", "remove the lines of ```"),
    ("yaml", "name:\u00a0mine\n" + YAML, "line 1 has a no-break space"),
    ("yaml", "My network\n" + YAML, "is a title"),
    ("yaml", YAML.replace("  - {rate", "\t- {rate"), "not tabs"),
    ("yaml", f"{YAML}---\n{YAML}", "second document"),
    ("yaml", "name: !!python/name:os.getcwd ''\n", "not supported"),
    ("yaml", "format: 2\n" + YAML, "upgrade smkp"),
    ("yaml", YAML.encode("cp1252"), "line 4: byte 0xFC is not UTF-8"),
    ("yaml", " \n", "empty"),
    ("yaml", b"PK\x03\x04...", "zip archive"),
    ("yaml", gzip.compress(YAML.encode())[:-12], "cut short"),
    ("yaml", BOMB, "aliases expand past the limit"),
    ("yaml", "a: &a [*a]", "no finished anchor"),
    ("yaml", "[" * 40 + "]" * 40, "nested deeper"),
    ("yaml", "[" * 10**5, "nest"),
    ("json", "[" * 10**5, "nested deeper"),
]


@pytest.mark.parametrize(("suffix", "content", "cause"), REFUSED, ids=[row[2] for row in REFUSED])
def test_a_refusal_names_the_file_and_the_cause(tmp_path, suffix, content, cause):
    with pytest.raises(InputError, match=f"bad.{suffix}: .*{cause}"):
        load(tmp_path / f"bad.{suffix}", content)


@pytest.mark.parametrize(
    ("rate", "alpha", "expected"),
    [
        ("500 kbps", "90%", (0.5, 0.9)),
        ("1/3", "2/3", (1 / 3, 2 / 3)),
        ("1.1Gbit/s", "99.999 %", (1100, 0.99999)),
        ("'0,7 Mb/s'", "'57,7%'", (0.7, 0.577)),
        ("9600 bps", "[7%]", (0.0096, (0.07,))),
    ],
)
def test_units_percentages_and_fractions_are_read(tmp_path, rate, alpha, expected):
    text = YAML.replace("rate: 0.5, alpha: 0.8", f"rate: {rate}, alpha: {alpha}")
    (user,) = load(tmp_path / "a.yaml", text).users
    assert (user.rate, user.alpha) == expected


@pytest.mark.parametrize("availability", [0.5, 0.7, 0.9, 0.13])
def test_the_least_memory_that_an_error_names_is_accepted(tmp_path, availability):
    text = YAML.replace("0.9, name: Süd", f"{availability}, memory: MEMORY") + STAGES
    try:
        least = load(tmp_path / "a.yaml", text.replace("MEMORY", "-1")).cells[0].channels[0].memory
    except InputError as error:
        least = float(str(error).split("at least ")[1].split(";")[0])
    instance = load(tmp_path / "a.yaml", text.replace("MEMORY", str(least)))
    assert least == pytest.approx(1 - 1 / max(availability, 1 - availability), abs=1e-6)
    assert Instance.from_dict(instance.to_dict()) == instance


REPEATED = {
    r"scenarios\[0\].available\[0\]\[0\]: expected 0 or 1, found 2": {
        "scenarios": [{"weight": 1, "available": [[2] * 1000]}] * 1000
    },
    r"available\[0\]\[0\]: .*'x'": {"scenarios": [{"weight": 1, "available": [["x"] * 10**6]}]},
    r"users\[0\].alpha: ": {"users": [{"rate": 1, "alpha": 90}] * 10**6},
    r"users\[0\].alpha\[0\]: ": {"users": [{"rate": 1, "alpha": [90] * 10**6}]},
    r"users\[0\].alpah: ": {"users": [{"rate": 1, "alpah": 0.9}] * 10**6},
    r"costs\[0\]\[0\]: ": {"cells": [DATA["cells"][0] | {"costs": [[-1] * 1000] * 1000}]},
}


@pytest.mark.parametrize("cause", REPEATED)
def test_a_mistake_made_a_million_times_is_refused_at_the_first(cause):
    tracemalloc.start()
    with pytest.raises(InputError, match=cause):
        Instance.from_dict(DATA | REPEATED[cause])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < files.MB


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lzma.compress])
def test_the_size_limit_counts_unpacked_bytes(tmp_path, pack):
    (tmp_path / "big").write_bytes(pack(b" " * (2 * files.MB + 1)))
    with pytest.raises(InputError, match="limit of 2 MB"):
        files.read_text(tmp_path / "big", 2 * files.MB)


@pytest.mark.parametrize("key", ["assignments", "reliability"])
def test_a_result_or_an_allocation_is_also_refused_at_its_first_mistake(key):
    data = json.loads((ROOT / "tests" / "stored" / "1" / "result.json").read_text())
    (data if key == "assignments" else data["assessment"])[key] = [None] * 10**5
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=rf"{key}\[0\]: expected"):
            Result.from_dict(data)
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()


def test_gzip_that_expands_too_far_is_refused_early(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MOST_BYTES", files.MB)
    (tmp_path / "big").write_bytes(gzip.compress(b" " * 2 * files.MB))
    with pytest.raises(InputError, match="200 times its size"):
        files.read_text(tmp_path / "big", 10**12)


def test_yaml_aliases_and_merges_are_read(tmp_path):
    text = YAML.replace("- {rate", "- &u {rate") + "  - *u\n  - {<<: *u, rate: 010}\n"
    users = load(tmp_path / "a.yaml", text).users
    assert [(user.rate, user.alpha) for user in users] == [(0.5, 0.8), (0.5, 0.8), (10, 0.8)]


@pytest.mark.parametrize("suffix", ["json", "yaml", "json.gz", "yml.xz"])
@pytest.mark.parametrize("name", ["2.40", "1e3", "no", "null", "a: b # c", "[0,5, 1]", "基地\n局"])
def test_names_survive_saving(tmp_path, suffix, name):
    instance = Instance.from_dict(DATA | {"name": name})
    instance.save(tmp_path / f"a.{suffix}")
    assert Instance.load(tmp_path / f"a.{suffix}") == instance


def test_numpy_values_are_accepted():
    scenarios = [{"weight": np.int64(3), "available": np.array([[True]])}]
    cells = [DATA["cells"][0] | {"channels": [{}]}]
    instance = Instance.from_dict(DATA | {"cells": cells, "scenarios": scenarios})
    assert instance.cells[0].channels[0].availability == 1


def test_true_and_false_are_the_states_1_and_0(tmp_path):
    states = "scenarios: [{weight: 9, available: [[1]]}, {weight: 1, available: [[0]]}]"
    numbers = load(tmp_path / "a.yaml", YAML + states)
    words = load(tmp_path / "b.yaml", YAML + states.replace("[1]", "[true]").replace("0", "false"))
    assert words.digest() == numbers.digest()


@pytest.mark.parametrize("suffix", ["json", "yaml"])
def test_a_saved_result_is_also_an_allocation(tmp_path, suffix):
    result, path = solve(CLEAN, workers=1), tmp_path / f"result.{suffix}"
    result.save(path)
    assert Result.load(path) == result
    assert Allocation.load(path) == result.allocation


def test_an_allocation_may_be_a_bare_list(tmp_path):
    text = "- {Channel: '1', station: 0.0, user: 0}\n- {channel: 2, station: 0, user: 0}\n"
    allocation = load(tmp_path / "a.yaml", text.encode("utf-16"), Allocation)
    assert [item.channel for item in allocation] == [1, 2]
    with pytest.raises(InputError, match=r"line 2, .*assignments\[1\].channel: .*whole number"):
        load(tmp_path / "a.yaml", text.replace("2", "2.5"), Allocation)


def test_a_missing_file_or_a_folder_is_bad_input(tmp_path):
    for path in (tmp_path / "none.yaml", ROOT / "examples"):
        with pytest.raises(InputError, match="cannot read"):
            Instance.load(path)
    with pytest.raises(InputError, match="it is a folder"):
        CLEAN.save(tmp_path)


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "kept.txt"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), files.replacing(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("kept.txt", "old")]


def test_a_stored_instance_with_units_memory_and_stages_opens_whole():
    data = Instance.load(ROOT / "tests" / "stored" / "2" / "instance-with-units.yaml").to_dict()
    assert data["cells"][0]["channels"] == [
        {"availability": 0.8, "memory": 0.6, "rate": 1 / 3},
        {"availability": 0.5, "memory": -0.25, "rate": 2},
    ]
    assert data["users"] == [{"rate": 0.5, "alpha": 0.9}]
    assert data["stages"] == {"slots": 32, "switching": 0.5, "penalty": 5}
