"""From readings to free and busy slots, with notes on whatever looks wrong."""

import numpy as np

from ..arrays import BoolArray, IntArray
from ..errors import InputError
from .keys import WEAK_DB
from .request import Request
from .source import Readings, counted, listed
from .trace import Trace

FAR_BELOW = 40  # dB under both the median and the threshold
LOUDEST_DB, FAINTEST_DB = 150, -220  # 150 dBµV is 20 W, and thermal noise is -204 dBW/Hz
LINEAR_POWER = 1  # no band's powers all lie between 0 dB and this
MEDIAN_SAMPLE = 10**6  # readings


def decide(readings: Readings, request: Request) -> Trace:
    """Which readings are free, and which are missing."""
    ones, threshold, floor = request.ones, request.threshold, request.floor
    names, values, notes = readings
    missing = np.isnan(values)
    if missing.all():
        raise InputError("the channels hold no readings")
    if threshold is None:
        free = values == (ones == "free")
    else:
        if np.all(missing | (values == 0) | (values == 1)):
            raise InputError("every reading is 0 or 1; use --ones free or --ones busy")
        free = values < np.float32(threshold)
        if floor is not None:
            missing |= values <= np.float32(floor)
        notes += _power_notes(readings, missing, threshold)
    gaps = missing.sum(axis=0)
    if gaps.any():
        where = listed([f"{names[k]} ({gaps[k]:,})" for k in np.flatnonzero(gaps)])
        notes.append(f"{counted(gaps.sum(), 'reading')} missing, and counted as busy: {where}.")
    else:
        notes.append("No reading is missing.")
    return Trace(tuple(names), free, missing, tuple(notes))


def _power_notes(readings: Readings, missing: BoolArray, threshold: float) -> list[str]:
    """The range of the readings, and warnings about any that cannot be real."""
    names, values, _ = readings
    if missing.all():
        raise InputError("every reading is at or under --floor")
    low = values.min(where=~missing, initial=np.inf)
    high = values.max(where=~missing, initial=-np.inf)
    stride = max(1, values.size // MEDIAN_SAMPLE)
    sample = values[::stride][~missing[::stride]]
    median = np.median(sample) if sample.size else low
    notes = [f"Power runs from {low:.4g} to {high:.4g} dB, with median {median:.4g}."]
    if low >= 0 and high <= LINEAR_POWER:
        notes.append("Warning: these cannot be dB, but look like linear power; take 10 log10.")
    elif high > LOUDEST_DB or median < FAINTEST_DB:
        where = np.flatnonzero((((values > LOUDEST_DB) | (values < FAINTEST_DB)) & ~missing).any(0))
        notes.append(
            f"Warning: some readings cannot be dB, in {listed([names[k] for k in where])}. "
            "They may be raw counts, or a column that is no channel; --channels picks the others."
        )
    elif len(odd_ones := _never_negative(values, missing)):
        notes.append(
            f"Warning: unlike the rest, {listed([names[k] for k in odd_ones])} never falls under "
            "0 dB, and may be no channel; --channels picks the others."
        )
    if not low < threshold <= high:
        state = "busy" if threshold <= low else "free"
        notes.append(f"Warning: at a threshold of {threshold:g} dB every reading is {state}.")
    level = min(median, threshold) - FAR_BELOW
    odd = ((values < level) & ~missing).sum(axis=0)
    if odd.any():
        notes.append(
            f"Warning: {counted(odd.sum(), 'reading')} below {level:.4g} dB counted as free, in "
            f"{listed([names[k] for k in np.flatnonzero(odd)])}. If such readings are artefacts, "
            f"--floor {level:.0f} counts them as missing."
        )
    return notes


def _never_negative(values: np.ndarray, missing: BoolArray) -> IntArray:
    """The columns that never fall under 0 dB, if most of the others are weak at some time."""
    least = values.min(axis=0, where=~missing, initial=np.inf)
    others = least[least < 0]
    weak = others.size > 0 and np.median(others) < WEAK_DB
    return np.flatnonzero((least >= 0) & np.isfinite(least) & weak)
