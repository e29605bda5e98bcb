"""What the caller of `read_trace` asked for, checked before the file is opened."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import InputError
from ..names import lookup
from .values import MOST_DB

TOOLS = {"rtl_power": 0.0, "hackrf_sweep": 0.5, "soapy_power": 0.0}  # bin 0's centre, in steps
WIDE, LONG, TRANSPOSED = LAYOUTS = ("wide", "long", "transposed")
BY_TIME, BY_SWEEP = SLOT_RULES = ("time", "sweep")


@dataclass(frozen=True, kw_only=True)
class Request:
    """The keywords of `read_trace`, which documents them."""

    ones: str | None
    threshold: float | None
    floor: float | None
    band: str | Sequence[str | float] | None
    width: str | float | None
    channels: list[str] | None
    header: bool | None
    tool: str | None
    layout: str | None
    time_column: str | int | None
    channel_column: str | int | None
    value_column: str | int | None
    slot_by: str | None

    def __post_init__(self) -> None:
        self._check_levels()
        for kind, name, known in (
            ("tool", self.tool, TOOLS),
            ("layout", self.layout, LAYOUTS),
            ("--slot-by", self.slot_by, SLOT_RULES),
        ):
            if name is not None:
                lookup(kind, name, dict.fromkeys(known))
        if self.names_long_table and self.layout not in (None, LONG):
            raise InputError(
                "--time-column, --channel-column, --value-column and --slot-by are for "
                f"--layout long, not {self.layout}"
            )

    @property
    def binary(self) -> bool:
        """Whether readings are 0 or 1, rather than power."""
        return self.ones is not None

    @property
    def grouped(self) -> bool:
        """Whether bins are to be grouped into the channels of a band."""
        return self.band is not None or self.width is not None

    @property
    def names_long_table(self) -> bool:
        """Whether an option was given that only a long table has."""
        given = (self.time_column, self.channel_column, self.value_column, self.slot_by)
        return any(option is not None for option in given)

    def _check_levels(self) -> None:
        ones, threshold, floor = self.ones, self.threshold, self.floor
        if ones not in (None, "free", "busy"):
            raise InputError(f"--ones: expected free or busy, found {ones!r}")
        if ones is not None and (threshold is not None or floor is not None):
            raise InputError(
                "--ones is for tables of 0 and 1; --threshold and --floor are for power"
            )
        for option, level in (("--threshold", threshold), ("--floor", floor)):
            if not (level is None or (isinstance(level, numbers.Real) and abs(level) <= MOST_DB)):
                raise InputError(f"{option}: expected a power in dB, found {level!r}")
        if floor is not None and threshold is not None and floor >= threshold:
            raise InputError(f"--floor {floor:g} must be below --threshold {threshold:g}")


def channel_names(channels: Sequence[str] | None) -> list[str] | None:
    """The names in a list, or in a text with commas between them."""
    if channels is None:
        return None
    given = channels.split(",") if isinstance(channels, str) else map(str, channels)
    names = [name.strip() for name in given if name.strip()]
    if not names:
        raise InputError("--channels: expected at least one name")
    return names
