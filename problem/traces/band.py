"""A band cut into channels of equal width, and the channel into which each bin falls."""

import math
from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..jit import Floats, Ints
from .source import check_size
from .values import hertz, megahertz, pick

EDGE = 1e-3  # Hz; a bin centred on an edge belongs to the channel above, whatever the rounding


class Band:
    """The channels from `low` to `high` Hz that were asked for, named by their centres in MHz."""

    def __init__(
        self, band: str | Sequence[str | float], width: str | float, wanted: Sequence[str] | None
    ) -> None:
        ends = band.split(":") if isinstance(band, str) else band
        if np.shape(ends) != (2,):
            raise InputError(f"--band: expected LOW:HIGH, such as 88M:108M, found {band!r}")
        self.low, top = (hertz(end, "--band") for end in ends)
        self.width = hertz(width, "--width")
        if top <= self.low:
            raise InputError(f"--band: the upper end must be above the lower, found {band!r}")
        if not 1 <= self.width <= top - self.low + EDGE:
            raise InputError(
                f"--width: expected between 1 Hz and the band's {top - self.low:,.10g} Hz, found "
                f"{self.width:,.10g} Hz; each frequency needs its own k, M or G"
            )
        count = math.floor((top - self.low + EDGE) / self.width)
        check_size(0, count)
        self.high = self.low + count * self.width
        self.left_over = top - self.high if top - self.high > EDGE else 0.0
        names = [f"{megahertz(self.low + (k + 0.5) * self.width)}MHz" for k in range(count)]
        chosen = list(range(count)) if wanted is None else pick(wanted, names)
        self.names = [names[k] for k in chosen]
        self._column = np.full(count + 1, -1)
        self._column[chosen] = np.arange(len(chosen))

    def columns(self, centres: Floats) -> Ints:
        """For each frequency, the position of its channel in `names`, or -1."""
        position = np.floor((centres - self.low + EDGE) / self.width)
        return self._column[np.clip(position, -1, len(self._column) - 1).astype(np.int64)]
