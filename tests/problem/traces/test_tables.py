"""Tables of 0 and 1 and of power, and the instances that they make."""

import gzip
import itertools
import lzma
import re

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from smkp.cli.app import app
from smkp.problem import InputError, Instance, TooLargeError
from smkp.problem.traces import Trace, read_trace, source
from support import ROOT
from typer.testing import CliRunner

FREE = np.random.default_rng(0).random((12, 3)) < 0.5
POWER = np.where(FREE, -90.5, -60.5) + np.random.default_rng(1).integers(-5, 5, FREE.shape)
KINDS = {"bits": (FREE.astype(int), {"ones": "free"}), "power": (POWER, {"threshold": -75})}


def table(values, header="a,b,c", stamp=None):
    rows = [",".join(map(str, row)) for row in values.tolist()]
    rows = [f"{stamp(i)},{row}" for i, row in enumerate(rows)] if stamp else rows
    return "\n".join([header, *rows] if header else rows) + "\n"


def clock(i):
    return f"2024-03-01T10:00:{i:02}"


def spaced(text):
    return text.replace(",", " ").replace(".", ",")


FORMS = {
    "clean": table,
    "mark": lambda v: table(v).encode("utf-8-sig"),
    "utf-16": lambda v: table(v).replace(",", "\t").encode("utf-16"),
    "gzip": lambda v: gzip.compress(table(v).encode()),
    "crlf": lambda v: table(v).replace("\n", "\r\n"),
    "no last line end": lambda v: table(v).rstrip(),
    "decimal commas": lambda v: table(v).replace(",", ";").replace(".", ","),
    "quotes": lambda v: re.sub(r"[^,\n]+", r'"\g<0>"', table(v)),
    "title": lambda v: "Survey of 3 May, roof\n\n" + table(v),
    "title in a code page": lambda v: ("Süd\n" + table(v)).encode("cp1252"),
    "sep line": lambda v: "sep=;\n" + table(v).replace(",", ";"),
    "empty rows": lambda v: table(v).replace("\n", "\n,,\n\n"),
    "trailing separators": lambda v: table(v).replace("\n", ",\n"),
    "no header": lambda v: table(v, None),
    "frequencies": lambda v: table(v, "433.1,433.3,433.5"),
    "units": lambda v: table(v, "a,b,c\ndB,dB,dB"),
    "dashes for units": lambda v: table(v, "time,a,b,c\n,-,-,-", clock),
    "dashes for all units": lambda v: table(v, "time,a,b,c\n-,-,-,-", clock),
    "index": lambda v: table(v, "INDEX,a,b,c", str),
    "pandas": lambda v: table(v, ",0,1,2", str),
    "epoch and no header": lambda v: table(v, None, lambda i: 1700000000 + i),
    "totals": lambda v: table(v, "time,a,b,c", clock) + "Total,7,5,3\n",
    "joined": lambda v: table(v[:5]) + table(v[5:]),
    "settings padded by a spreadsheet": lambda v: "Gain,20,\nStop,2480,\n" + table(v),
    "settings above times": lambda v: "Span,433.1,433.5,\n" + table(v, "time,a,b,c", clock),
    "a year for a title": lambda v: "2024,,\n" + table(v),
    "position": lambda v: table(v, "Lat,Longitude (deg),a,b,c", lambda i: f"37.{i % 3},-122.4"),
    "time in parts": lambda v: table(
        v, "hour,minute,SweepNo,a,b,c", lambda i: f"9,{i // 9},{i % 4}"
    ),
    "a corner that names the header": lambda v: table(v, "freq,433.1,433.3,433.5", clock),
    "t": lambda v: table(v, "t,a,b,c", lambda i: i * i / 10),
    "parts of a second": lambda v: table(
        v, "Time,Milliseconds,a,b,c", lambda i: f"9:00,.{i * 7 % 10}"
    ),
    "ms": lambda v: table(v, "n,ms,a,b,c", lambda i: f"{i},{i * 370 % 1000}"),
    "a setting in each row": lambda v: table(v, "time,CenterFreqHz,a,b,c", lambda i: f"{i},868e6"),
    "seconds since the start": lambda v: table(v, None, lambda i: 0.25 * i),
    "xz": lambda v: lzma.compress(table(v).encode()),
    # Found by fuzzing: each of these gained a slot or lost channels, with no error.
    "spaces, times and decimal commas": lambda v: spaced(table(v, "time,a,b,c", clock)),
    "title as wide as the table": lambda v: spaced("Survey of 3 May\n" + table(v, "n,5,6,7", str)),
    "pandas with times": lambda v: table(v, ",0,1,2", clock),
    "frequencies under names": lambda v: table(v, "time,a,b,c\nMHz,88,90,92", clock),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", KINDS)
def test_every_saved_form_gives_the_clean_trace(read, kind, form):
    values, options = KINDS[kind]
    trace = read(FORMS[form](values), **options)
    assert trace.free.tolist() == FREE.tolist()
    assert not trace.missing.any()


def test_channel_numbers_above_positive_power_are_a_header(read):
    trace = read(table(POWER + 100, "11,12,13"), threshold=25)
    assert (trace.channels, trace.free.tolist()) == (("11", "12", "13"), FREE.tolist())


def test_a_header_that_could_be_readings_needs_the_option(read):
    text = "0,1\n1,0\n1,1\n"
    assert len(read(text, ones="free")) == 3
    assert read(text, ones="free", header=True).channels == ("0", "1")


@pytest.mark.parametrize("gap", ["", "nan", "-inf", "n/a", "#N/A", "#DIV/0!"])
@pytest.mark.parametrize("header", ["a,b,c\n", ""])
@pytest.mark.parametrize("options", [{"ones": "free"}, {"ones": "busy"}, {"threshold": -75}])
def test_no_reading_is_never_free(read, gap, header, options):
    rows = table(KINDS["bits" if "ones" in options else "power"][0], None)
    trace = read(header + gap + rows[rows.index(",") :], **options)
    assert np.argwhere(trace.missing).tolist() == [[0, 0]]
    assert len(trace) == len(FREE) and not trace.free[0, 0]
    assert any(note.startswith("1 reading missing") for note in trace.notes)


def test_ones_may_mean_busy(read):
    assert read(table(FREE), ones="busy").free.tolist() == (~FREE).tolist()


def test_the_threshold_is_busy_and_artefacts_are_reported(read):
    text = "a,b,c\n-70.1,-70.2,-143\n-60,-71,-65\n"
    trace = read(text, threshold=-70.1)
    assert trace.free.tolist() == [[False, True, True], [False, True, False]]
    assert any("--floor" in note for note in trace.notes)
    assert not read(text, threshold=-70.1, floor=-130).free[0, 2]


def test_a_mark_far_under_the_floor_is_no_reading(read):
    trace = read("a,b\n-90,-9999\n-60,-90\n", threshold=-75, floor=-200)
    assert trace.missing.tolist() == [[False, True], [False, False]]


def test_settings_above_the_header_do_not_name_the_channels(read):
    trace = read("Gain,20,\n" + table(POWER), threshold=-75)
    assert trace.channels == ("a", "b", "c") and "Channels: a, b, c." in trace.notes


def test_a_column_named_channel_is_read_when_it_is_alone_or_asked_for(read):
    assert read("slot,channel\n0,1\n1,0\n", ones="free").channels == ("channel",)
    assert len(read("freq,rssi\n433.1,-90\n433.1,-60\n", threshold=-75, channels="rssi")) == 2


def test_channels_may_be_named_by_letters(read):
    power = np.tile(POWER, 7)[:, :20]
    trace = read(table(power, ",".join("tabcdefghijklmnopqrs")), threshold=-75)
    assert trace.free.tolist() == (power < -75).tolist()


@pytest.mark.parametrize(
    ("values", "warning"),
    [
        (10 ** (POWER / 10), "linear power"),
        (POWER * -3, "cannot be dB, in a, b, c"),
        (np.c_[POWER[:, :2], np.full(12, 29.7)], "c never falls under 0 dB"),
        (POWER, None),
        (POWER + 100, None),
    ],
)
def test_powers_that_cannot_be_decibels_get_a_warning(read, values, warning):
    notes = read(table(values), threshold=float(np.median(values))).notes
    warnings = [note for note in notes if note.startswith("Warning") and "--floor" not in note]
    assert [warning in note for note in warnings] == ([True] if warning else [])


def test_a_last_row_cut_short_counts_as_missing(read):
    trace = read(table(POWER) + "-90.5,-9", threshold=-5)
    assert trace.missing[-1].tolist() == [False, True, True]


def test_channels_are_picked_by_name_in_order(read):
    trace = read(table(POWER, "Su\u0308d,b,433.420000"), threshold=-75, channels=["433.42", "SÜD"])
    assert trace.free.tolist() == FREE[:, [2, 0]].tolist()


BITS = table(FREE.astype(int))
SLOTS = table(FREE.astype(int), "slot,a,b,c", str)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (BITS, {}, "--ones free or --ones busy"),
        (BITS, {"threshold": 0.5}, "every reading is 0 or 1"),
        (table(POWER), {"ones": "free"}, "line 2, column 1 .*needs --threshold"),
        (BITS + "1,2,0\n", {"ones": "free"}, r"line 14, column 2 \(b\): expected 0 or 1"),
        (BITS + "1,0\n1,0,0\n", {"ones": "free"}, "line 14: expected 3 cells, found 2"),
        (BITS + "1,0,0,1\n", {"ones": "free"}, "line 14: expected 3 cells, found 4"),
        (BITS, {"ones": "free", "channels": ["bb"]}, "did you mean 'b'"),
        (SLOTS, {"ones": "free", "channels": ["slo"]}, "'slo'; there are a, b, c$"),
        (
            SLOTS + SLOTS.replace("a,b,c", "c,b,a"),
            {"ones": "free"},
            "line 14: a header that differs",
        ),
        ("[[1, 0, 1],\n [0, 1, 1],\n [1, 1, 0]]\n", {"ones": "free"}, "JSON"),
        (BITS, {"ones": "free", "channels": ["a", "A"]}, "twice"),
        (BITS, {"ones": "free", "band": "1M:2M"}, "for sweep files"),
        ("-70,5\n-71,25\n-69,0\n", {"threshold": -70}, "one reading or two"),
        ("c0\n-3,3\n8,1\n-10,3\n4,5\n", {"threshold": 0}, "one reading or two"),
        ("a,b,c\n", {"ones": "free"}, "no readings"),
        ("", {"ones": "free"}, "empty"),
        (BITS.replace("a", "ü").encode("cp1252"), {"ones": "free"}, "line 1: .*not UTF-8"),
    ],
)
def test_a_refusal_names_the_file_and_the_cause(read, content, options, cause):
    with pytest.raises(InputError, match=f"t.csv: .*{cause}"):
        read(content, **options)


def test_limits_stop_the_reading(read, monkeypatch):
    with pytest.raises(InputError, match="line 1: longer than the limit"):
        read("1," * source.MOST_LINE, ones="free")
    with pytest.raises(InputError, match="no readings in the last 100,000 lines"):
        read(BITS + "\n" * 10**6, ones="free")
    monkeypatch.setattr(source, "MOST_READINGS", 30)
    with pytest.raises(TooLargeError, match="limit of 30 readings"):
        read(BITS, ones="free")


SWEEP = "2024-03-01, 10:00:00, 1000000, 1000400, 100.00, 8, -70.1, -80.2, -90.3, -60.4\n" * 3
SAMPLES = [
    (BITS, {"ones": "free"}),
    (table(POWER[:4], "time,a,b,c", clock), {"threshold": -75}),
    (SWEEP, {"threshold": -75, "band": "1M:1.0004M", "width": 200}),
]
JUNK = [*',;\t \n"#-.:0x²\0', "", "nan", "1e999", "-1.#J", "9" * 30]


@settings(max_examples=100, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(SAMPLES),
    st.lists(st.tuples(st.integers(0, 160), st.integers(0, 9), st.sampled_from(JUNK)), max_size=6),
)
def test_a_damaged_file_is_read_or_refused_by_name(read, sample, edits):
    text, options = sample
    for start, length, junk in edits:
        text = text[:start] + junk + text[start + length :]
    try:
        trace = read(text, **options)
    except InputError as error:
        assert "t.csv: " in str(error)
    else:
        assert len(trace) <= len(text.splitlines())


def test_equal_slots_become_one_weighted_scenario():
    free = np.array([[0, 1], [1, 1], [1, 1], [1, 1]], bool)
    instance = Trace(("a", "b"), free, np.zeros_like(free)).to_instance([(1, 0.9)])
    assert [(s.weight, s.available) for s in instance.scenarios] == [(3, ((1, 1),)), (1, ((0, 1),))]
    assert [channel.availability for channel in instance.cells[0].channels] == [0.75, 1]
    assert [station.cost for station in instance.cells[0].stations] == [1, 0.3, 0.2]


def test_the_memory_of_a_chain_is_found_and_stays_possible():
    rng, rows = np.random.default_rng(0), [np.ones(3, bool)]
    availability, memory = np.array([0.8, 0.4, 0.5]), np.array([0.6, 0, -0.5])
    for _ in range(20_000):
        rows.append(rng.random(3) < availability + memory * (rows[-1] - availability))
    trace = Trace(("a", "b", "c"), np.array(rows), np.zeros((len(rows), 3), bool))
    assert trace.memory == pytest.approx(memory, abs=0.02)
    assert trace.availability == pytest.approx(availability, abs=0.02)
    every = np.array(list(itertools.product((False, True), repeat=5))).T
    short = Trace(tuple(map(str, range(32))), every, np.zeros_like(every))
    instance = short.to_instance([(1, 0.9)], stages={"slots": 3, "switching": 0, "penalty": 1})
    assert [channel.memory for channel in instance.cells[0].channels] == short.memory.tolist()
    assert short.memory[[0, -1]].tolist() == [0, 0]


def test_the_command_writes_memory_and_stages(tmp_path):
    path, output = ROOT / "examples" / "my-trace.csv", tmp_path / "i.json"
    words = "--ones free --user 500kbps:90% --channel-rate 250kbps --switching 0.5 --penalty 5"
    CliRunner().invoke(app, ["import-trace", str(path), "-o", str(output), *words.split()])
    stages = {"slots": 32, "switching": 0.5, "penalty": 5}
    trace = read_trace(path, ones="free")
    expected = trace.to_instance([(0.5, 0.9)], channel_rate=0.25, name=path.name, stages=stages)
    assert Instance.load(output) == expected and expected.scenarios is None


def test_the_command_writes_an_instance_and_a_picture(tmp_path):
    trace, output, plot = tmp_path / "$\\a$.csv", tmp_path / "i.yaml", tmp_path / "p.png"
    trace.write_text(table(FREE.astype(int), "$\\bad$,b,c"))
    words = ["import-trace", str(trace), "--ones", "free", "--user", "1:0.5", "--station", "0:2"]
    done = CliRunner().invoke(app, [*words, "-o", str(output), "--plot", str(plot)])
    assert "12 rows of 3 columns" in done.stderr
    (cell,) = Instance.load(output).cells
    assert [channel.availability for channel in cell.channels] == FREE.mean(axis=0).tolist()
    assert [station.cost for station in cell.stations] == [2]
    assert plot.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--user 1:0.9 -o t.csv", "a name of their own"),
        ("--user 1:0.9 -o i.json --plot p.gif", "ends in .png"),
        ("--user 1 -o i.json", "expected RATE:ALPHA"),
        ("--user 1:0.9 -o i.json --slots 8", "both --switching and --penalty"),
        ("--user 1:0.9 -o i.json --switching -1 --penalty 5", "--switching: expected at least 0"),
        ("--user 1:90 -o i.json", "for 90% write 0.9"),
    ],
)
def test_the_command_refuses_before_it_writes(tmp_path, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.csv").write_text(BITS)
    done = CliRunner().invoke(app, ["import-trace", "t.csv", "--ones", "free", *words.split()])
    assert isinstance(done.exception, InputError) and cause in str(done.exception)
    assert [path.read_text() for path in tmp_path.iterdir()] == [BITS]


def test_the_example_reads_as_numpy_reads_it():
    path = ROOT / "examples" / "my-trace.csv"
    expected = np.loadtxt(path, delimiter=",", skiprows=2)[:, 1:] == 1
    assert np.array_equal(read_trace(path, ones="free").free, expected)
