"""The outcome of `compare`, and the forms in which it can be shown and saved."""

import dataclasses
import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..problem.errors import InputError
from ..problem.io.files import StrPath, read_text, write_atomic
from ..problem.io.schema import check_format, validate
from ..problem.names import lookup
from .reporting import frames, renderers
from .reporting.records import Block, Settings
from .reporting.tables import footer, tables

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
MOST_BYTES = 4 * 10**9  # a large study is far beyond the limits for an instance
KINDS = {".txt": "text", ".md": "markdown", ".tex": "latex", ".csv": "csv", ".json": "json"}
KINDS |= {".html": "html"}
PICTURES = (".png", ".pdf", ".svg")
FILES = ("comparison.json", "table.md", "table.tex", "table.csv", "report.html")


@dataclass(frozen=True, repr=False)
class Comparison:
    """Every run of a comparison. `print` it for the tables."""

    settings: Settings
    blocks: tuple[Block, ...]

    def __post_init__(self) -> None:
        cases = [case for block in self.blocks for case in block.cases]
        whole = all(c.alphas and c.runs.keys() == self.settings.policies.keys() for c in cases)
        if not (
            whole and self.settings.policies and self.blocks and all(b.cases for b in self.blocks)
        ):
            raise ValueError("every table needs instances, and every instance each policy's runs")

    def __repr__(self) -> str:
        return self.render()

    def render(self, kind: str = "text") -> str:
        """The comparison as text, markdown, latex, csv, json or html.

        Text is the shortest: it has a paired table only if a baseline was named.
        """
        lookup("format", kind, dict.fromkeys(KINDS.values()))
        if kind == "json":
            return json.dumps(self.to_dict(), allow_nan=False)
        if kind == "csv":
            return frames.to_csv(frames.summary_records(self.blocks, self.settings)).rstrip("\n")
        details = kind != "text"
        baseline = self._baseline(None) if details else self.settings.baseline
        sections = [tables(block, self.settings, baseline, details) for block in self.blocks]
        last = renderers.printable(footer(self.blocks, self.settings))
        if kind == "html":
            from .reporting.report import report

            return report(self.blocks, self.settings, sections, last)
        table, line = _WRITERS[kind]
        return "\n\n".join([*(table(t) for section in sections for t in section), line(last)])

    def summary(self) -> "pd.DataFrame":
        """The rows of all tables at full precision. Shares and gaps are fractions."""
        return _frame(frames.summary_records(self.blocks, self.settings))

    def runs(self) -> "pd.DataFrame":
        """One row for each instance, policy and seed."""
        return _frame(frames.run_records(self.blocks, self.settings))

    def paired(self, baseline: str | None = None) -> "pd.DataFrame":
        """Each policy against a baseline, instance by instance."""
        return _frame(frames.paired_records(self.blocks, self.settings, self._baseline(baseline)))

    def save(self, path: StrPath) -> None:
        """Write the format that the name's ending says, or every format to a folder."""
        suffix = Path(path).suffix.lower()
        if is_folder(path):
            for name in FILES:
                self.save(Path(path, name))
            runs = frames.run_records(self.blocks, self.settings)
            write_atomic(Path(path, "runs.csv"), frames.to_csv(runs))
        elif suffix in PICTURES:
            from .plotting import save_figure
            from .reporting.charts import overview

            save_figure(overview(self.blocks, self.settings), path)
        else:
            write_atomic(path, self.render(KINDS[suffix]) + "\n")

    def to_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON. `summary` is for readers; loading works it out again."""
        summary = map(frames.without_nan, frames.summary_records(self.blocks, self.settings))
        return {"format": FORMAT, "summary": list(summary)} | dataclasses.asdict(self)

    @classmethod
    def from_dict(cls, data: Any) -> "Comparison":
        """Read what `to_dict` wrote. The stored runs are not judged again."""
        check_format(data, "a comparison", FORMAT)
        if "blocks" not in data:
            raise InputError("blocks: missing; this is not a saved comparison")
        return validate(cls, data, (cls,))

    @classmethod
    def load(cls, path: StrPath) -> "Comparison":
        """Read a saved JSON file, or the folder that holds one."""
        path = Path(path, FILES[0]) if os.path.isdir(path) else path
        content = read_text(path, MOST_BYTES)
        try:
            return cls.from_dict(json.loads(content))
        except json.JSONDecodeError as error:
            raise InputError(f"{path}: not valid JSON: {error}") from None
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path}: {error}") from None

    def _baseline(self, name: str | None) -> str:
        policies = self.settings.policies
        name = name or self.settings.baseline
        if name is None:
            return "greedy" if "greedy" in policies else next(iter(policies))
        lookup("baseline", name, policies)
        return name


def is_folder(path: StrPath) -> bool:
    """Whether `save` takes a path for a folder. Refuses one that it could not write."""
    suffix = Path(path).suffix.lower()
    folder = os.path.isdir(path) or not suffix or os.fspath(path).endswith(("/", os.sep))
    if not folder and suffix not in (*KINDS, *PICTURES):
        endings = ", ".join([*KINDS, *PICTURES])
        raise InputError(f"{path}: a file's name must end in one of {endings}; a folder's in /")
    home = Path(path).absolute() if folder else Path(path).absolute().parent
    existing = next(place for place in (home, *home.parents) if os.path.exists(place))
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"{path}: cannot write: {existing} is not a writable folder")
    return folder


def _frame(records: list[frames.Record]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(records)


_WRITERS: dict[str, tuple[Callable[[renderers.Table], str], Callable[[str], str]]] = {
    "text": (renderers.terminal, renderers.wrap),
    "markdown": (renderers.markdown, renderers.markdown_text),
    "latex": (renderers.latex, lambda line: f"% Needs \\usepackage{{booktabs}}. {line}"),
}
