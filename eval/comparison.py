"""The outcome of `compare`, and the forms in which it can be shown and saved."""

import dataclasses
import json
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..problem.errors import InputError
from ..problem.io.files import StrPath, read_text, write_atomic
from ..problem.io.schema import Many, check_format, validate
from ..problem.models import get_model
from ..problem.names import lookup
from .multistage.section import MultistageSection
from .multistage.tables import tables as multistage_tables
from .reporting import frames, renderers
from .reporting.records import Block, Settings
from .reporting.section import Section
from .reporting.tables import footer, paired, tables

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
MOST_BYTES = 4 * 10**9  # a large study is far beyond the limits for an instance
KINDS = {".txt": "text", ".md": "markdown", ".tex": "latex", ".csv": "csv", ".json": "json"}
KINDS |= {".html": "html"}
PICTURES = (".png", ".pdf", ".svg")
FILES = ("comparison.json", "table.md", "table.tex", "table.csv", "report.html")
# A saved comparison has these keys only where they are used.
OPTIONAL = {
    *("budgets", "training", "needs_admit", "stream", "played", "controller", "timeline"),
    *("objective_interval", "bound_confidence", "judgement", "best_estimated"),
    *(
        "gap_to_best_low",
        "gap_to_best_high",
        "cost_reliable",
        "gap_reliable",
        "gap_to_best_reliable",
    ),
}


@dataclass(frozen=True, repr=False)
class Comparison:
    """Every run of a comparison. `print` it for the tables.

    Args:
        settings: What was asked, and with which software.
        blocks: For each table, its instances with their references and each policy's runs.
    """

    settings: Settings
    blocks: Many[Block]

    def __post_init__(self) -> None:
        if not (self.blocks and all(_is_whole(block, self.settings) for block in self.blocks)):
            raise ValueError("every table needs instances, and every instance each policy's runs")

    def __repr__(self) -> str:
        return self.render()

    def render(self, kind: str = "text") -> str:
        """Write out the tables.

        Args:
            kind: text, markdown, latex, csv, json or html. Text is the shortest: it has a paired
                table only if there are budgets or a baseline was named.

        Returns:
            The content of such a file.

        Raises:
            InputError: The kind is unknown.
        """
        lookup("format", kind, dict.fromkeys(KINDS.values()))
        if kind == "json":
            return json.dumps(self.to_dict(), allow_nan=False)
        if kind == "csv":
            return frames.to_csv(frames.summary_records(self._sections)).rstrip("\n")
        groups = [self._tables(section, details=kind != "text") for section in self._sections]
        last = renderers.printable(footer(self.blocks, self.settings))
        if kind == "html":
            from .reporting.report import report

            return report(self._sections, groups, last)
        table, line = _WRITERS[kind]
        return "\n\n".join([*(table(t) for group in groups for t in group), line(last)])

    def summary(self) -> "pd.DataFrame":
        """The rows of all tables at full precision. Shares and gaps are fractions."""
        return _frame(frames.summary_records(self._sections))

    def runs(self) -> "pd.DataFrame":
        """One row for each instance, policy and seed. `stream` is the seed that the policy got."""
        return _frame(frames.run_records(self._sections))

    def paired(self, baseline: str | None = None) -> "pd.DataFrame":
        """Compare policies instance by instance, and under budgets at the same budget.

        Args:
            baseline: The label of the policy that the others are paired with. By default it is
                the one given to `compare`, or else greedy; under budgets, every two are paired.

        Returns:
            A row for each pair, with its wins, ties and losses and the differences in cost and gap.

        Raises:
            InputError: No row has that label.
        """
        if baseline is not None:
            lookup("baseline", baseline, self.settings.baselines())
        return _frame(frames.paired_records(self._sections, baseline or self.settings.baseline))

    def save(self, path: StrPath) -> None:
        """Write one file, or every table to a folder.

        Args:
            path: A folder, or a name ending in .txt, .md, .tex, .csv, .json, .html, .png, .pdf
                or .svg.

        Raises:
            InputError: The ending is unknown, or the file cannot be written.
        """
        suffix = Path(path).suffix.lower()
        if is_folder(path):
            for name in FILES:
                self.save(Path(path, name))
            write_atomic(Path(path, "runs.csv"), frames.to_csv(frames.run_records(self._sections)))
        elif suffix in PICTURES:
            from .plotting import save_figure
            from .reporting.size_chart import gap_by_size
            from .reporting.time_chart import gap_against_time

            save_figure(gap_by_size(self._sections) or gap_against_time(self._sections), path)
        else:
            write_atomic(path, self.render(KINDS[suffix]) + "\n")

    def to_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON. `summary` is for readers; loading works it out again."""
        records = map(frames.without_nan, frames.summary_records(self._sections))
        summary = [_without_unused(record.items()) for record in records]
        stored = dataclasses.asdict(self, dict_factory=_without_unused)
        return {"format": FORMAT, "summary": summary} | stored

    @classmethod
    def from_dict(cls, data: Any) -> "Comparison":
        """Read what `to_dict` wrote. The stored runs are not judged again.

        Args:
            data: The plain data.

        Returns:
            The comparison.

        Raises:
            InputError: The data is not a comparison, or is from a later release.
        """
        check_format(data, "a comparison", FORMAT)
        if "blocks" not in data:
            raise InputError("blocks: missing; this is not a saved comparison")
        return validate(cls, data, (cls,))

    @classmethod
    def load(cls, path: StrPath) -> "Comparison":
        """Read a saved comparison.

        Args:
            path: A JSON file, or the folder that `save` wrote.

        Returns:
            The comparison.

        Raises:
            InputError: The file cannot be read, or is not a comparison.
        """
        path = Path(path, FILES[0]) if os.path.isdir(path) else path
        content = read_text(path, MOST_BYTES)
        try:
            return cls.from_dict(json.loads(content))
        except json.JSONDecodeError as error:
            raise InputError(f"{path}: not valid JSON: {error}") from None
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path}: {error}") from None

    @cached_property
    def _sections(self) -> list[Section]:
        kinds = [
            MultistageSection if get_model(b.model).multistage else Section for b in self.blocks
        ]
        return [kind(block, self.settings) for kind, block in zip(kinds, self.blocks, strict=True)]

    def _tables(self, section: Section, details: bool) -> list[renderers.Table]:
        staged = isinstance(section, MultistageSection)
        found = multistage_tables(section) if staged else tables(section, details)
        baseline = self.settings.baseline
        return found + (paired(section, baseline) if details or baseline or section.budgets else [])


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


def _is_whole(block: Block, settings: Settings) -> bool:
    get_model(block.model)
    labels = block.cases[0].runs.keys() if block.cases else set()
    same = all(c.alphas and c.runs.keys() == labels and all(c.runs.values()) for c in block.cases)
    return bool(labels) and labels <= settings.policies.keys() and same


def _without_unused(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """A record without the optional keys that say nothing."""
    return {k: v for k, v in pairs if k not in OPTIONAL or not (v is None or v is False or v == {})}


def _frame(records: list[frames.Record]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(records)


_WRITERS: dict[str, tuple[Callable[[renderers.Table], str], Callable[[str], str]]] = {
    "text": (renderers.terminal, renderers.wrap),
    "markdown": (renderers.markdown, renderers.markdown_text),
    "latex": (renderers.latex, lambda line: f"% Needs \\usepackage{{booktabs}}. {line}"),
}
