"""The files of rtl_power, hackrf_sweep and soapy_power."""

import gzip
import re
import tracemalloc
from functools import partial

import numpy as np
import pytest
from smkp.eval.bench import traces
from smkp.problem import InputError
from smkp.problem.traces import sweeps

BINS = np.random.default_rng(0).uniform(-90, -60, (7, 20)).round(2)  # sweep x MHz from 100
FREE = 10 * np.log10((10 ** (BINS / 10)).reshape(7, 10, 2).mean(axis=2)) < -70
OPTIONS = {"band": "100M:0.12G", "width": "2000k", "threshold": -70}


def row(low, high, step, bins, samples=16, second=0):
    cells = ["2024-03-01", f"10:00:{second:02}", low, high, f"{step:.2f}", samples, *bins]
    return ", ".join(map(str, cells)) + "\n"


def sweep_file(hop=2, order=range(10), repeat=False, number=int, samples=16):
    rows = []
    for sweep in BINS.tolist():
        for h in order:
            low, bins = 100e6 + h * hop * 1e6, sweep[h * hop : (h + 1) * hop]
            ends = number(low), number(low + hop * 1e6)
            rows.append(row(*ends, 1e6, bins + bins[-1:] * repeat, samples, len(rows) // 3))
    return "".join(rows)


@pytest.fixture
def read(read):
    return partial(read, **OPTIONS)


FORMS = {
    "keenerd": sweep_file(),
    "osmocom": sweep_file(repeat=True),
    "osmocom with one bin in a hop": sweep_file(1, range(20), repeat=True),
    "hackrf": sweep_file(5, (0, 2, 1, 3), samples=20),
    "soapy": sweep_file(number=float),
    "gzip": gzip.compress(sweep_file().encode(), mtime=0),
    "utf-16 and crlf": sweep_file().replace("\n", "\r\n").encode("utf-16"),
    "no spaces": sweep_file().replace(", ", ","),
    "decimal commas": sweep_file().replace(", ", ";").replace(".", ","),
    "console": "Found 1 device(s):\n" + sweep_file().replace("\n", "\n[R82XX] PLL not locked!\n"),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("batch", [3, sweeps.BATCH])
def test_a_channel_is_the_linear_mean_of_its_bins(read, monkeypatch, form, batch):
    monkeypatch.setattr(sweeps, "BATCH", batch)
    trace = read(FORMS[form])
    assert trace.free.tolist() == FREE.tolist()
    assert trace.channels[:2] == ("101MHz", "103MHz")
    assert FREE.tolist() != (BINS.reshape(7, 10, 2).mean(axis=2) < -70).tolist()


def test_hackrf_centres_its_bins_half_a_step_higher(read):
    text = row(100_000_000, 105_000_000, 1e6, [-90, -50, -90, -90, -90], samples=20)
    band = {"band": "100.25M:102.25M", "width": "1M"}
    assert read(text, **band).free.tolist() == [[True, False]]
    assert read(text, **band, tool="rtl_power").free.tolist() == [[False, True]]


@pytest.mark.parametrize("copies", [1, 2])
def test_a_row_of_one_bin_is_centred_in_its_hop(read, copies):
    lows = range(99_900_000, 103_000_000, 10**6)
    text = "".join(row(f, f + 10**6, 1e6, [-5 if f == 100_900_000 else -30] * copies) for f in lows)
    trace = read(text, band="100M:103M", width="1M", threshold=-20)
    assert trace.free.tolist() == [[True, False, True]]


def test_rows_with_more_bins_than_their_span_get_a_warning(read):
    notes = read(sweep_file() + row(100e6, 102e6, 1e6, [-90, -80, -70, -60, -50])).notes
    assert any("1 row had more bins" in note and "line 71 with 5 for 2" in note for note in notes)
    assert not any("Warning" in note for note in read(sweep_file(repeat=True)).notes)


def bins_file(hops=((0, 10), (10, 20)), tool="rtl-power-fftw", unit="dB", end="\n"):
    blocks = []
    for sweep in (BINS if unit == "dB" else 10 ** (BINS / 10)).tolist():
        for first, last in hops:
            blocks += [
                f"# {tool} output\n# Acquisition start: 2024-03-01 10:00:00 UTC\n#\n",
                f"# frequency [Hz] power spectral density [{unit}/Hz]\n",
                *(f"{100e6 + k * 1e6:.5e} {sweep[k]}\n" for k in range(first, last)),
                "\n",
            ]
        blocks.append(end)
    return "".join(blocks)


BINS_FORMS = {
    "rtl_power_fftw": bins_file(),
    "soapy_power": bins_file(tool="soapy_power"),
    "one hop and no gap between sweeps": bins_file([(0, 20)], end=""),
    "hops that overlap": bins_file([(0, 12), (8, 20)]),
    "linear": bins_file(unit="power"),
    "tabs and decimal commas": re.sub(r"(e\+08) ", r"\1\t", bins_file()).replace(".", ","),
    "console": "Found Rafael Micro R820T tuner\n" + bins_file(end="Tuning to 1e+08 Hz (try 1)\n"),
}


@pytest.mark.parametrize("form", BINS_FORMS)
def test_a_file_with_a_row_for_each_bin_has_a_slot_for_each_sweep(read, form):
    assert read(BINS_FORMS[form]).free.tolist() == FREE.tolist()
    bins = read(BINS_FORMS[form], band=None, width=None)
    assert bins.free.tolist() == (BINS < -70).tolist()
    assert bins.channels[:2] == ("100MHz", "101MHz")


def test_a_bin_cut_short_is_never_free(read):
    text = bins_file().rstrip()
    trace = read(text[: text.rindex(" ")] + " -9", band=None, width=None, threshold=-5)
    assert np.argwhere(trace.missing).tolist() == [[6, 19]]


@pytest.mark.parametrize("separator", ["\t", ","])
@pytest.mark.parametrize("sweeps", [1, 2, 7])
def test_rf_explorer_has_a_column_for_each_bin(read, separator, sweeps):
    preamble = (
        "RF Explorer CSV data file: RFExplorer PC Client - Format v005\nStart Frequency: 100MHZ\n"
        f"Step Frequency: 1000KHZ\nTotal data entries: {sweeps}\nData points per entry: 20\n"
    )
    rows = [["Sweep", "Date", "Time", "Milliseconds", *(f"{100 + k:08.3f}" for k in range(20))]]
    rows += [[n, "1/2/2024", f"10:00:0{n}", f".{n * 7 % 10}00", *BINS[n]] for n in range(sweeps)]
    text = preamble + "".join(separator.join(map(str, cells)) + "\n" for cells in rows)
    assert read(text).free.tolist() == FREE[:sweeps].tolist()
    assert read(text, band=None, width=None).free.tolist() == (BINS[:sweeps] < -70).tolist()


def test_cropped_rows_keep_their_step_and_gaps_are_missing(read):
    text = row(100_000_000, 102_000_000, 1e6, [-90, -90, -50]) + row(104e6, 106e6, 1e6, [-90, -80])
    trace = read(text, band="100M:106M", width="1M")
    assert trace.free.tolist() == [[True, True, False, False, True, True]]
    assert np.flatnonzero(trace.missing).tolist() == [3]
    assert any("no reading ever lies in 1 channel" in note for note in trace.notes)


@pytest.mark.parametrize("gap", ["nan", "-nan(ind)", "-inf", "-1.#J"])
def test_bins_with_no_reading_are_never_free(read, gap):
    trace = read(row(100e6, 104e6, 1e6, [gap, gap, gap, -69]), band="100M:104M")
    assert (trace.free.tolist(), trace.missing.tolist()) == ([[False, False]], [[True, False]])


def test_a_file_cut_anywhere_frees_no_busy_channel(read):
    text = row(100e6, 103e6, 1e6, [15.5, 25.5, -3.5, -3.5]) * 3
    for end in range(len(text) * 2 // 3, len(text)):
        trace = read(text[:end], band="100M:103M", width="1M", threshold=10)
        assert not trace.free[:, :2].any() and trace.free[:2, 2].all()


def test_a_last_sweep_cut_short_is_missing_the_rest(read):
    trace = read("".join(sweep_file().splitlines(keepends=True)[:-3]))
    assert np.argwhere(trace.missing).tolist() == [[6, 7], [6, 8], [6, 9]]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"band": None}, "needs --band .* 100M:120M"),
        ({"band": "400M:420M"}, "no reading lies in the band; .* 100 to 120 MHz"),
        ({"band": "100:120M", "width": "1k"}, "pass the limit"),
        ({"band": "100:120"}, "its own k, M or G"),
        ({"band": "120M:100M"}, "upper end"),
        ({"band": 100e6}, "expected LOW:HIGH"),
        ({"width": "wide"}, "expected a frequency"),
        ({"tool": "hackrf"}, "did you mean 'hackrf_sweep'"),
    ],
)
def test_a_refusal_names_the_cause(read, options, cause):
    with pytest.raises(InputError, match=cause):
        read(sweep_file(), **options)


def test_memory_does_not_grow_with_the_bins_read(read, monkeypatch):
    monkeypatch.setattr(sweeps, "BATCH", 5000)
    line, peaks = row(100e6, 102e6, 2000, [-80.25] * 1000).encode(), []
    for content in (line * 70, line * 250):
        tracemalloc.start()
        read(content, band="100M:102M")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_every_layout_of_the_benchmark_is_read_whole():
    assert traces.reading(quick=True)["slots"].tolist() == [8] * 4
