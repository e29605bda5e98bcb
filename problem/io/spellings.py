"""Numbers as people write them: `0,9`, `90%`, `1/3` and `500 kbps`, and hints for the rest."""

import re
from decimal import Decimal
from fractions import Fraction

from .locations import DECIMAL_COMMA

RATE_KEYS = {"rate"}  # in Mbps
SHARE_KEYS = {"availability", "alpha", "eta", "efficiency", "discount", "memory"}
FLAG_KEYS = {"available"}  # where true and false stand for 1 and 0
LONGEST = 100  # characters of a fraction or of a number with a unit

# What a key means, for somebody who wrote a longer one such as `rate_kbps` or `unavailability`.
MEANINGS = {
    "rate": "in Mbps, unless its value has a unit, as in 500 kbps",
    "availability": "the probability that the channel is free",
    "alpha": "the probability that the user gets its rate",
    "eta": "a share from 0 to 1, and not in dB",
    "efficiency": "the share of a channel's rate that is delivered",
}

_NUMBER = r"[-+]?(?:[0-9]+(?:[.,][0-9]*)?|\.[0-9]+)"
_DECIMAL = re.compile(rf"{_NUMBER}(?:[eE][-+]?[0-9]+)?")
_QUANTITY = re.compile(
    rf"(?P<number>{_NUMBER}(?:[eE][-+]?[0-9]{{1,2}})?)"
    r"(?:\s*/\s*(?P<divisor>[1-9][0-9]*))?\s*(?P<unit>%|[A-Za-z][A-Za-z/]*|)"
)
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_BITS = re.compile(r"([kKmMgG]?)(?:bps|b/s|(?i:bits?/s(?:ec)?))")  # a capital B means bytes
_MBPS = {"": Fraction(1, 10**6), "k": Fraction(1, 1000), "m": Fraction(1), "g": Fraction(1000)}


def read_number(text: str, key: str) -> float | None:
    """The number that a text spells beyond doubt as the value of this key, or None."""
    text = text.strip()
    if _DECIMAL.fullmatch(text):
        return None if _THOUSANDS.fullmatch(text) else float(text.replace(",", "."))
    found = _QUANTITY.fullmatch(text) if len(text) <= LONGEST else None
    if not found or _THOUSANDS.fullmatch(found["number"]):
        return None
    value = Fraction(found["number"].replace(",", ".")) / int(found["divisor"] or 1)
    if not found["unit"]:
        return float(value)
    if found["unit"] == "%" and key in SHARE_KEYS:
        return float(value / 100)
    if key in RATE_KEYS and (bits := _BITS.fullmatch(found["unit"])):
        return float(value * _MBPS[bits[1].lower()])
    return None


def hint_for_text(text: str, key: str) -> str | None:
    """How to mend a text that `read_number` refuses.

    It never says to drop a unit, since the number that is left would mean something else.
    """
    found = _QUANTITY.fullmatch(text.strip()) if len(text) <= LONGEST else None
    if not found:
        return None
    if _THOUSANDS.fullmatch(found["number"]):
        return DECIMAL_COMMA
    if key in RATE_KEYS:
        in_bytes = " (a capital B may mean bytes, of 8 bits)" if "B" in found["unit"][:2] else ""
        return f"a rate's unit is bps, kbps, Mbps or Gbps{in_bytes}"
    if key == "eta" and found["unit"].lower() == "db":
        return "eta is a linear share, so -20 dB is 0.01"
    return None


def hint_for_share(value: float, key: str) -> str | None:
    """How to mend a share that is above 1. An eta or an efficiency may be in dB or bit/s/Hz."""
    if key in ("eta", "efficiency") or not 2 <= value <= 100:
        return None
    percent = Decimal(repr(value)).normalize()
    return f"for {percent:f}% write {percent / 100:f}"
