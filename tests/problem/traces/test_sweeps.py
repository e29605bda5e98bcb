"""The files of rtl_power, hackrf_sweep and soapy_power."""

import gzip
import tracemalloc

import numpy as np
import pytest
from smkp.problem import InputError
from smkp.problem.traces import read_trace, sweeps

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
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "s.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_trace(tmp_path / "s.csv", **OPTIONS | options)

    return read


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
