"""What a column's name says that it holds.

Some names leave no doubt. Others, such as `t` and `f`, could also be channels named by letters, so
they count only if the column's values agree.
"""

import re

from ..io.locations import fold

_UNIT = r"([\W_]*(id|no|nr|num|number|index)|[\W_]+[a-zµ]+)?\W*"
_LABEL = re.compile(
    r"(#|no\.|nr\.?|id|idx|index|row|unnamed: \d+)|"
    r"(gps[\W_]*)?(year|month|day|hour|minute|second|frame|slot|sample|sweep|"
    rf"lat|latitude|lon|lng|longitude|alt|altitude|temp|temperature){_UNIT}|(.*[\W_])?"
    r"(time|timestamp|timeslot|date|datetime|epoch|slot|sample|sweep|seq|elapsed|seconds)"
    r"([\W_]+[a-zµ]+)*\W*"
)

# The patterns below are matched against a name without its spaces and punctuation.
_NUMBERED = "(id|idx|no|nr|num|number|index|count|counter|name|label)?"
_SECONDS = "([mµun]?s|[mµun]?secs?|(milli|micro|nano)?seconds?|millis|micros|nanos)"
_CLOCK = re.compile(
    "(unix|utc|gps|local|system|sys|rx|capture|start|end|elapsed|relative|rel|epoch|up)?"
    f"(time|timestamp|date|datetime|epoch|elapsed)(utc|unix|local|iso)?(in)?{_SECONDS}?|"
    "utc|unix|years?|months?|days?|hours?|minutes?|(milli|micro|nano)?seconds?|millis|[mµun]secs?"
)
_SHORT_CLOCK = re.compile(f"(t|ts|tsf)(utc)?{_SECONDS}?|{_SECONDS}")
_SWEEP = re.compile(f"(timeslot|slot|sweep|scan|frame|round|cycle|iteration|snapshot){_NUMBERED}")
_COUNTER = re.compile(f"(sample|seq|sequence|step|timestep|tick|iter|n|i|k){_NUMBERED}")

_HERTZ = "(in)?(?P<unit>[kmg]?hz)?"
_PLACED = "(center|centre|carrier|rf|rx|tuned|wifi|radio|bin|channel)?"
_CHANNEL = re.compile(
    f"{_PLACED}(channel|chan|ch|frequency|freq|e?arfcn){_PLACED}{_NUMBERED}{_HERTZ}"
)
_SHORT_CHANNEL = re.compile(f"(f|fc|center|centre|bin|band|carrier|subcarrier)?{_NUMBERED}{_HERTZ}")
_READING = re.compile(
    "rss|rsrp|power|pwr|db|level|ampl|psd|signal|energy|noise|magnitude|value|reading|"
    "state|status|free|idle|avail|busy|occup"
)
_RECEIVER = re.compile(f"(sensor|node|device|receiver|antenna|site|location|gateway){_NUMBERED}")
_UNIT_ALONE = re.compile(f"{_SECONDS}|[kmg]?hz|db(m|fs|[uµμ]v|mhz|hz)?|utc|deg|")
_RANGE = re.compile(r"[(\[]\s*\d+\s*(-|\.\.|to)\s*\d+\s*[)\]]")  # as in "Channel (11-26)"
_MOMENT = re.compile(r"(t|time|slot|sweep|scan|sample|frame|step)\d+")
CLOCK_TIME = re.compile(r"\d:\d\d|\d{4}[-/]\d\d?[-/]\d|\d[./]\d\d?[./]\d{4}")


def is_label(name: str) -> bool:
    """Whether a column is an index, a time, a position or a temperature, whatever it holds."""
    return bool(_LABEL.fullmatch(fold(name)) or _CLOCK.fullmatch(_squeezed(name)))


def is_clock(name: str) -> bool:
    """Whether a column may hold a time, or a part of one."""
    squeezed = _squeezed(name)
    named = _CLOCK.fullmatch(squeezed) or _SHORT_CLOCK.fullmatch(squeezed)
    return bool(named) or (is_label(name) and "time" in squeezed)


def is_sweep(name: str) -> bool:
    """Whether a column may number the slots."""
    return bool(_SWEEP.fullmatch(_squeezed(name)))


def is_counter(name: str) -> bool:
    """Whether a column may number the slots, or else the rows."""
    return bool(_COUNTER.fullmatch(_squeezed(name)))


def is_time(name: str) -> bool:
    """Whether a column may say in any of these ways when a row was measured."""
    return is_clock(name) or is_sweep(name) or is_counter(name)


def is_channel(name: str) -> bool:
    """Whether a column says which channel a row is about, as `Channel #` and `freqMHz` do."""
    return bool(_CHANNEL.fullmatch(_squeezed(name)))


def may_be_channel(name: str) -> bool:
    """Whether a column may say so, as `f`, `MHz` and `bin` do."""
    squeezed = _squeezed(name)
    is_bare_number = re.fullmatch(_NUMBERED, squeezed)
    return bool(_SHORT_CHANNEL.fullmatch(squeezed)) and not is_bare_number


def frequency_unit(name: str) -> str | None:
    """The `hz`, `khz`, `mhz` or `ghz` that a channel column's name states."""
    squeezed = _squeezed(name)
    found = _CHANNEL.fullmatch(squeezed) or _SHORT_CHANNEL.fullmatch(squeezed)
    return found["unit"] if found else None


def is_reading(name: str) -> bool:
    """Whether a name is that of a measured quantity, such as `rssi` or `busy`."""
    return bool(_READING.search(_squeezed(name)))


def meaning_of_one(name: str) -> str | None:
    """`free` or `busy`, if the name of a column of 0 and 1 says what a 1 means."""
    found = re.fullmatch(
        "(is)?((?P<free>free|idle|available)|busy|occupied|occupancy)", _squeezed(name)
    )
    return found and ("free" if found["free"] else "busy")


def is_receiver(name: str) -> bool:
    """Whether a column says where a row was measured."""
    return bool(_RECEIVER.fullmatch(_squeezed(name)))


def is_unit(name: str) -> bool:
    """Whether a cell is a bare unit such as `[dBm]`, or a dash in place of one."""
    return bool(_UNIT_ALONE.fullmatch(_squeezed(name)))


def is_moment(name: str) -> bool:
    """Whether a name is that of one slot, such as `10:00:01` or `sweep 3`."""
    return bool(CLOCK_TIME.search(name) or _MOMENT.fullmatch(_squeezed(name)))


def _squeezed(name: str) -> str:
    return re.sub(r"[\W_]+", "", _RANGE.sub("", fold(name[:100])))
