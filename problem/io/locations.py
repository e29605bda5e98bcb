"""Places in nested data, such as `users[2].alpha`, and in the text that it came from."""

import re
from collections.abc import Sequence

from ..errors import InputError

Place = tuple[str | int, ...]

MOST_DEPTH = 32
TOO_DEEP = f"nested deeper than the limit of {MOST_DEPTH} levels"
MOST_KEYS = 10**5  # in one mapping; each unknown key costs the validator time and memory
TOO_MANY_KEYS = f"a mapping has more keys than the limit of {MOST_KEYS:,}"
FENCE = "remove the lines of ``` around the text"
DECIMAL_COMMA = "write decimals with a point, as in 0.9, and thousands with no separator"

_STEP = re.compile(r"\.?(\w+)|\[(\d+)\]|\['([^']*)'\]")
_PREFIX = re.compile(r"(\w+|\[.+?\])(\.\w+|\[.+?\])*(?=: )")


def fold(key: object) -> str:
    """A key without regard to letter case and surrounding space."""
    return str(key).strip().lower()


def quoted(text: str) -> str:
    """A user's text for a message: short, on one line, and with no control characters."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def spell(place: Sequence[str | int]) -> str:
    """A place as messages give it."""

    def step(key: str | int) -> str:
        if isinstance(key, int):
            return f"[{key}]"
        return f".{key}" if re.fullmatch(r"\w{1,40}", key) else f"[{quoted(key)}]"

    return "".join(map(step, place)).removeprefix(".")


def place_of(message: str) -> Place:
    """The place with which a message starts, with folded keys; empty if there is none."""
    prefix = _PREFIX.match(message)
    steps = _STEP.findall(prefix[0]) if prefix else []
    return tuple(int(index) if index else fold(word or other) for word, index, other in steps)


def error_at(text: str, offset: int, cause: str) -> InputError:
    """An error at a character of a text."""
    line, column = text.count("\n", 0, offset) + 1, offset - text.rfind("\n", 0, offset)
    return InputError(f"line {line}, column {column}: {cause}")
