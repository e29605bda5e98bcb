"""How fast each layout of a trace is read."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from ...problem.arrays import FloatArray
from ...problem.traces import read_trace

HOPS, BINS = 8, 128  # in a sweep, and in a hop
LOW, STEP = 80_000_000, 20_000  # Hz
BAND, WIDTH, THRESHOLD = "80M:100M", "200k", -20
FREQUENCIES = range(LOW, LOW + HOPS * BINS * STEP, STEP)


def reading(quick: bool) -> pd.DataFrame:
    """Synthetic sweeps of 1,024 bins in each layout, read into 100 channels."""
    rows = []
    for name, (write, sweeps) in _LAYOUTS.items():
        shape = (8 if quick else sweeps, HOPS * BINS)
        powers = np.random.default_rng(0).normal(-20, 5, shape).round(2)
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / "trace.csv"
            with file.open("w", encoding="ascii") as text:
                text.writelines(write(powers))
            started = time.process_time()
            trace = read_trace(file, band=BAND, width=WIDTH, threshold=THRESHOLD)
            seconds, size = time.process_time() - started, file.stat().st_size
        row = {"layout": name, "MB": size / 1e6, "readings": powers.size, "slots": len(trace)}
        rows.append(row | {"processor s": seconds})
    return pd.DataFrame(rows)


def _hops(powers: FloatArray) -> Iterator[str]:
    for number, hop in enumerate(powers.reshape(-1, BINS)):
        low, bins = FREQUENCIES[number % HOPS * BINS], ", ".join(map(str, hop.tolist()))
        yield f"2024-01-01, 10:00:00, {low}, {low + BINS * STEP}, {STEP}, 1, {bins}\n"


def _bins(powers: FloatArray) -> Iterator[str]:
    for sweep in powers:
        yield "# frequency [Hz] power spectral density [dB/Hz]\n"
        yield from (f"{f} {level}\n" for f, level in zip(FREQUENCIES, sweep.tolist(), strict=True))


def _wide(powers: FloatArray) -> Iterator[str]:
    yield f"time,{','.join(map(str, FREQUENCIES))}\n"
    for slot, sweep in enumerate(powers):
        yield f"{slot},{','.join(map(str, sweep.tolist()))}\n"


def _long(powers: FloatArray) -> Iterator[str]:
    yield "time,frequency,power\n"
    for slot, sweep in enumerate(powers):
        levels = zip(FREQUENCIES, sweep.tolist(), strict=True)
        yield from (f"{slot},{frequency},{level}\n" for frequency, level in levels)


_LAYOUTS = {  # how to write each, and the number of sweeps that takes a few seconds
    "rtl_power": (_hops, 4000),
    "rtl_power_fftw": (_bins, 500),
    "wide table": (_wide, 2000),
    "long table": (_long, 500),
}
