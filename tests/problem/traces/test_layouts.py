"""Long tables, transposed tables and matrices, and the layouts that must be asked about."""

import io
import itertools
import lzma

import numpy as np
import pytest
from smkp.problem import InputError

FREE = np.random.default_rng(0).random((12, 4)) < 0.5
POWER = np.where(FREE, -90.5, -60.5) + np.random.default_rng(1).integers(-5, 5, FREE.shape)
KINDS = {"bits": (FREE.astype(int), {"ones": "free"}), "power": (POWER, {"threshold": -75})}
BY_SLOT = list(itertools.product(range(12), range(4)))
BY_CHANNEL = sorted(BY_SLOT, key=lambda cell: cell[1])
SHUFFLED = np.random.default_rng(2).permutation(BY_SLOT).tolist()


def long(values, header, row, cells=BY_SLOT):
    """`row(t, k, v)` writes the reading v of channel k in slot t."""
    return "\n".join([header] * bool(header) + [row(t, k, values[t, k]) for t, k in cells]) + "\n"


def plain(t, k, v):
    return f"{t},{11 + k},{v}"


def transposed(values, header, name=None):
    rows = [
        [name(k)] * bool(name) + row if name else row for k, row in enumerate(values.T.tolist())
    ]
    return "\n".join([header] * bool(header) + [",".join(map(str, row)) for row in rows]) + "\n"


def slots(pattern):
    return ",".join(pattern.format(t) for t in range(12))


def npy(matrix):
    file = io.BytesIO()
    np.save(file, matrix)
    return file.getvalue()


HEADERS = [
    "time,channel,rssi",
    "t,ch,x",
    "Timestamp, Channel number (11-26), RSSI (dBm)",
    "slot,Channel #,state",
    "timeMs,freqMHz,powerDbm",
    "unix_time,center_frequency_hz,value",
    "Sweep No.,Frequency [kHz],Amplitude",
    "s,f,p",
    "when,chan_id,level",
]
FORMS = {header: lambda v, header=header: long(v, header, plain) for header in HEADERS} | {
    "sorted by channel": lambda v: long(v, "time,channel,rssi", plain, BY_CHANNEL),
    "shuffled": lambda v: long(v, "time,channel,rssi", plain, SHUFFLED),
    "newest first": lambda v: long(
        v, "time,channel,rssi", lambda t, k, v: f"2024-03-01T10:00:{t:02}Z,{k},{v}", BY_SLOT[::-1]
    ),
    "a time for each row": lambda v: long(
        v, "time,freq,rssi", lambda t, k, v: f"{1.7e9 + t + k / 8},{2405 + 5 * k},{v}"
    ),
    "a time for each row, sorted by channel": lambda v: long(
        v, "time,freq,rssi", lambda t, k, v: f"{t + k / 8},{2405 + 5 * k},{v}", BY_CHANNEL
    ),
    "a clock slower than the sweeps": lambda v: long(
        v, "time,channel,rssi", lambda t, k, v: f"10:00:0{(4 * t + k) // 10},{k},{v}"
    ),
    "a clock a little faster than the sweeps": lambda v: long(
        v, "time,channel,rssi", lambda t, k, v: f"{(4 * t + k) // 3},{k},{v}"
    ),
    "past midnight": lambda v: long(
        v, "time,channel,rssi", lambda t, k, v: f"{(20 + t) % 24:02}:00:00,{k},{v}", BY_CHANNEL
    ),
    "date and time": lambda v: long(
        v, "Date;Time;Freq;Level", lambda t, k, v: f"{t // 5 + 1}.3.2024;9:0{t % 5};86{k},5;{v}"
    ),
    "no time": lambda v: long(v, "frequency,power", lambda t, k, v: f"{868e6 + k * 2e5},{v}"),
    "names first": lambda v: long(
        v, "channel,time,rssi", lambda t, k, v: f"{'abcd'[k]},10:00:{t:02},{v}"
    ),
    "other columns": lambda v: long(
        v,
        ",time,sensor,lat,channel,freq_mhz,gain,rssi,remark",
        lambda t, k, v: f"{4 * t + k},{t},7,48.{t},{k},{2405 + 5 * k},29.7,{v},ok",
    ),
    "title, units and totals": lambda v: (
        "Channel survey\n" + long(v, "time,channel,rssi\ns,-,dBm", plain) + "Total,,48\n"
    ),
    "transposed": lambda v: transposed(v, "Frequency (MHz)," + slots("t{}"), lambda k: 433 + k),
    "transposed, dashes for units": lambda v: transposed(
        v, "Frequency," + slots("t{}") + "\n-," + slots("-"), lambda k: 433 + k
    ),
    "transposed, clock": lambda v: transposed(v, "ch," + slots("10:00:{:02}"), "abcd".__getitem__),
    "transposed by pandas": lambda v: transposed(v, "channel," + slots("{}"), lambda k: 11 + k),
    "transposed, no header": lambda v: transposed(v, None, "ch{}".format),
    "npy": npy,
    "npy in Fortran's order": lambda v: npy(np.asfortranarray(v.astype(">f4"))),
    "npy with times": lambda v: npy(np.c_[1.7e9 + np.arange(12), v]),
    "npy and xz": lambda v: lzma.compress(npy(v[None])),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", KINDS)
def test_every_layout_gives_the_clean_trace(read, kind, form):
    values, options = KINDS[kind]
    trace = read(FORMS[form](values), **options)
    assert trace.free.tolist() == FREE.tolist()
    assert not trace.missing.any()


TURNED = {"layout": "transposed"}
DOUBTS = {  # a file, the flag that its refusal names, and options that settle it
    "long, no header": (
        lambda v: long(v, None, plain),
        "--channel-column 2",
        {"channel_column": 2},
    ),
    "long, other words": (
        lambda v: long(v, "wann,kanal,pegel", plain, BY_CHANNEL),
        "--channel-column 2",
        {"time_column": "Wann", "channel_column": "kanal", "value_column": "3"},
    ),
    "bins, no header": (
        lambda v: long(v, None, lambda t, k, v: f"{1e8 + k * 1e5} {v}"),
        "--channel-column 1",
        {"layout": "long"},
    ),
    "two readings": (
        lambda v: long(v, "time,channel,rssi,noise", lambda t, k, v: f"{t},{k},{v},{v}"),
        "--value-column",
        {"value_column": "rssi"},
    ),
    "frequencies down the side": (
        lambda v: transposed(v, None, lambda k: 470 + k / 40),
        "--layout transposed",
        TURNED,
    ),
    "Hz that could be an epoch": (
        lambda v: transposed(v, "," + slots("{}"), lambda k: 1.42e9 + k * 1953),
        "--layout transposed",
        TURNED,
    ),
    "times along the top": (
        lambda v: transposed(v, slots("10:00:{:02}")),
        "--layout transposed",
        TURNED,
    ),
    "words down the side": (
        lambda v: transposed(v, None, "abcd".__getitem__),
        "--layout transposed",
        TURNED,
    ),
    "a wide matrix": (lambda v: npy(v.T), "--layout transposed", TURNED),
}


@pytest.mark.parametrize("doubt", DOUBTS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_layout_in_doubt_names_the_flag_that_settles_it(read, kind, doubt):
    (values, options), (write, flag, answer) = KINDS[kind], DOUBTS[doubt]
    with pytest.raises(InputError, match=flag):
        read(write(values), **options)
    assert read(write(values), **options, **answer).free.tolist() == FREE.tolist()


def test_a_single_sweep_is_never_taken_for_slots(read):
    text, free = "470.000,-101.5\n470.025,-99.0\n470.050,-55.5\n470.075,-100.0\n", [1, 1, 0, 1]
    with pytest.raises(InputError, match="seconds or frequencies; say --layout"):
        read(text, threshold=-80)
    assert read(text, threshold=-80, layout="wide").free.T.tolist() == [free]
    assert read(text, threshold=-80, layout="transposed").free.tolist() == [free]
    named = read("MHz,dBm\n" + text, threshold=-80)
    assert (named.free.tolist(), named.channels[1]) == ([free], "470.025MHz")


@pytest.mark.parametrize("by_channel", [False, True])
def test_a_key_is_found_though_the_first_rows_never_repeat_it(read, by_channel):
    free = np.random.default_rng(0).random((400, 2) if by_channel else (2, 400)) < 0.5
    cells = sorted(np.ndindex(free.shape), key=lambda cell: cell[int(by_channel)])
    text = long(np.where(free, -90, -60), None, plain, cells)
    with pytest.raises(InputError, match="--channel-column 2"):
        read(text, threshold=-75)
    assert read(text, threshold=-75, channel_column=2).free.tolist() == free.tolist()


def test_a_bare_table_far_wider_than_long_is_asked_about(read):
    text = transposed(np.tile(POWER, (5, 1)), None)
    with pytest.raises(InputError, match=r"4 rows of 60 readings .*--layout wide"):
        read(text, threshold=-75)
    assert read(text, threshold=-75, layout="wide").free.shape == (4, 60)


def test_a_row_that_is_absent_is_missing_and_shifts_no_other(read):
    gone = [(0, 0), (5, 3), (6, 0)]
    text = long(POWER, "time,channel,rssi", plain, [cell for cell in BY_SLOT if cell not in gone])
    trace = read(text, threshold=-75)
    assert list(map(tuple, np.argwhere(trace.missing))) == gone
    assert trace.free.tolist() == (FREE & ~trace.missing).tolist()


def test_a_row_with_no_channel_makes_none(read):
    trace = read(LONG.replace("\n3,12,", "\n3,#N/A,"), threshold=-75)
    assert np.argwhere(trace.missing).tolist() == [[3, 1]] and len(trace.channels) == 4


def test_repeated_readings_in_one_slot_give_their_mean_when_asked(read):
    text = "time,channel,rssi\n" + "".join(
        f"{t},{k},{level}\n" for t in range(3) for k in (1, 2) for level in (-90, -90, -60 - 20 * k)
    )
    with pytest.raises(InputError, match="--slot-by time"):
        read(text, threshold=-85)
    assert read(text, threshold=-85, slot_by="time").free.tolist() == [[False, True]] * 3


@pytest.mark.parametrize(("name", "scale"), [("freq", 1), ("freq", 1e3), ("Hz", 1e6)])
def test_a_long_table_of_frequencies_is_cut_into_a_band(read, name, scale):
    text = long(POWER, f"time,{name},rssi", lambda t, k, v: f"{t},{(100 + k) * scale},{v}")
    trace = read(text, threshold=-75, band="100M:104M", width="2M", channels="103")
    assert trace.free[:, 0].tolist() == ((10 ** (POWER[:, 2:] / 10)).mean(1) < 10**-7.5).tolist()


def test_channels_of_a_long_table_are_picked_by_their_values(read):
    text = long(POWER, "time,channel,rssi", plain)
    assert read(text, threshold=-75, channels="13,11").free.tolist() == FREE[:, [2, 0]].tolist()


def test_a_column_named_busy_warns_against_ones_free(read):
    trace = read(long(FREE.astype(int), "time,channel,busy", plain), ones="free")
    assert "Warning: 'busy' suggests --ones busy." in trace.notes


LONG = long(POWER, "time,channel,rssi", plain)
LATE = "".join(f"{t},{11 + t // 400},-90,-91,-60\n" for t in range(500))


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (LONG, {"channels": "rssi"}, "readings of 4 channels; .* pick among 11, 12, 13, 14"),
        (LONG, {"value_column": "power"}, "one of time, channel, rssi, or a number from 1 to 3"),
        (LONG, {"value_column": 2, "channel_column": "channel"}, "must all differ"),
        (LONG, {"layout": "transposed"}, "line 6: the channel '11' was in line 2"),
        (LONG + "12,11,loud\n12,12,-90\n", {}, r"line 50, column 3 \(rssi\): expected a power"),
        (LONG.replace("\n0,11", "\nn/a,11"), {}, "line 2: expected a time"),
        (LONG.replace(",-", ",x"), {}, r"line 2, column 3 \(rssi\): expected a power"),
        ("time,channel\n0,11\n0,12\n1,11\n1,12\n", {}, "--value-column"),
        ("Sweep,Time,868.0,868.2\n", {}, "a header, but no readings"),
        (LONG, {"band": "1M:2M"}, "go together"),
        ("t,ch,rssi\n0,a,-90\n0,b,-60\n", {"band": "1M:2M", "width": "1M"}, "'a' is none"),
        ("time,node,ch,rssi\n0,1,11,-90\n0,2,11,-60\n", {}, "line 3: 'node' changes"),
        ("time,channel,a,b,c\n" + LATE, {}, "line 402: 'channel' changes; say --layout long"),
        ("freq,min,max\n433.1,-90,-80\n433.2,-91,-50\n", {}, "--value-column NAME"),
        ("time,power,busy\n0,-90,0\n1,-50,1\n2,-91,0\n", {}, "'busy' holds only 0 and 1"),
        (npy(np.array([{}], object)), {}, "holds objects"),
        (npy(POWER * 1j), {}, "complex samples"),
        (npy(np.zeros((2, 2, 2))), {}, r"shape \(2, 2, 2\)"),
        (npy(POWER)[:-8], {}, "cut short"),
        (npy(POWER).replace(b"(12, 4), }" + b" " * 9, b"(12, 4000000000), }"), {}, "the limit"),
        (npy(POWER).replace(b"'shape': (", b"'shape': '"), {}, "damaged"),
        (npy(POWER * 20), {}, r"at \[0, 0\]: expected a power in dB"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_refusal_names_the_file_and_the_cause(read, content, options, cause):
    with pytest.raises(InputError, match=f"t.csv: .*{cause}"):
        read(content, threshold=-75, **options)
