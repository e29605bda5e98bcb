"""Tables for the terminal, Markdown, LaTeX and HTML. Whatever a cell holds stays text."""

import html
import itertools
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rich.cells import cell_len

WIDTH = 80
MARKS = ("*", "?")  # after a number, they point to a note
LABEL = 14  # where a table is too wide, longer labels get a line of their own

_LATEX = {c: rf"\{c}" for c in "&%$#_{}"} | {c: f"{{{c}}}" for c in "[]*`"}
_LATEX |= {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"$\sim$",
    "|": r"\textbar{}",
}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", '"': r"\texttt{\char34}"}


class Table(NamedTuple):
    """A column's header has two lines. Neighbours with the same first line form a group."""

    title: str
    headers: list[tuple[str, str]]
    rows: list[list[str]]
    notes: list[str]

    @classmethod
    def of(
        cls,
        title: str,
        headers: list[tuple[str, str]],
        rows: Iterable[Sequence[str]],
        notes: Iterable[str] = (),
    ) -> "Table":
        """A table without control characters."""
        cells = [[printable(cell) for cell in row] for row in rows]
        return cls(printable(title), headers, cells, [printable(note) for note in notes])

    def groups(self) -> list[tuple[str, range]]:
        """Each first line of the header, with the columns that it spans."""
        spans = itertools.groupby(range(len(self.headers)), lambda i: self.headers[i][0])
        listed = [(above, list(columns)) for above, columns in spans]
        return [(above, range(columns[0], columns[-1] + 1)) for above, columns in listed]


def printable(text: str) -> str:
    """Replace line breaks, terminal escapes and the like by spaces."""
    return "".join(c if c.isprintable() else " " for c in text)


def wrap(text: str) -> str:
    """A sentence at the terminal's width, with later lines indented."""
    return textwrap.fill(text, WIDTH, subsequent_indent="  ", break_on_hyphens=False)


def terminal(table: Table) -> str:
    """Plain text for 80 columns."""
    lines = _grid(table) if table.rows else []
    return "\n".join([wrap(table.title), *lines, *map(wrap, table.notes)])


def _grid(table: Table) -> list[str]:
    names = [name for _, name in table.headers]
    body = [_hang_marks(column) for column in zip(names, *table.rows, strict=True)]
    widths = [max(map(cell_len, column)) for column in body]
    for above, span in table.groups():
        widths[span[0]] += max(len(above) - sum(widths[i] + 1 for i in span) + 1, 0)
    if sum(widths) + len(widths) - 1 > WIDTH:
        widths[0] = min(widths[0], LABEL)
    gutter = " " * (2 if sum(widths) + 2 * (len(widths) - 1) <= WIDTH else 1)
    heads = []
    for above, span in table.groups():
        room = sum(widths[i] for i in span) + len(gutter) * (len(span) - 1)
        heads.append(above.center(room) if len(span) > 1 else above.rjust(room))
    lines = [gutter.join(heads)]
    for label, *cells in zip(*body, strict=True):
        if cell_len(label) > widths[0]:
            lines.append(wrap(label))
            label = ""
        padded = [cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True)]
        lines.append(gutter.join([label + " " * (widths[0] - cell_len(label)), *padded]))
    lines.insert(2, "-" * len(lines[1]))
    return [line.rstrip() for line in lines if line.strip()]


def _hang_marks(column: Sequence[str]) -> list[str]:
    """Keep digits aligned where some cells end in a mark."""
    if not any(cell.endswith(MARKS) for cell in column[1:]):
        return list(column)
    return [column[0], *(cell if cell.endswith(MARKS) else cell + " " for cell in column[1:])]


def markdown(table: Table) -> str:
    """A GitHub table, with its title above and its notes below."""
    names = [" ".join(header).strip() for header in table.headers]
    head, *body = [[markdown_text(cell) for cell in row] for row in [names, *table.rows]]
    grid = [head, [":--"] + ["--:"] * (len(names) - 1), *body] if body else []
    blocks = [
        f"**{markdown_text(table.title.strip())}**",
        "\n".join(f"| {' | '.join(row)} |" for row in grid),
        "\n".join(f"- {markdown_text(note)}" for note in table.notes),
    ]
    return "\n\n".join(filter(None, blocks))


def markdown_text(text: str) -> str:
    """Escape what Markdown would read as markup."""
    return re.sub(r"([\\`*_\[\]<>|~$&#@]|:(?=//))", r"\\\1", text)


def latex(table: Table) -> str:
    """A float for a document that loads booktabs."""
    lines = [r"\begin{table}[htbp]", r"\centering\small", rf"\caption{{{latex_text(table.title)}}}"]
    if table.rows:
        groups = table.groups()
        above = [
            rf"\multicolumn{{{len(span)}}}{{c}}{{{latex_text(text)}}}"
            if len(span) > 1
            else latex_text(text)
            for text, span in groups
        ]
        rules = [rf"\cmidrule(lr){{{s[0] + 1}-{s[-1] + 1}}}" for t, s in groups if t and len(s) > 1]
        lines += [r"\smallskip\setlength{\tabcolsep}{4pt}"]
        lines += [rf"\begin{{tabular}}{{l{'r' * (len(table.headers) - 1)}}}", r"\toprule"]
        if any(text for text, _ in groups):
            lines += [" & ".join(above) + r" \\", *rules]
        lines += [" & ".join(latex_text(name) for _, name in table.headers) + r" \\", r"\midrule"]
        for label, *cells in table.rows:
            lines.append(" & ".join([latex_text(label), *map(_latex_number, cells)]) + r" \\")
        lines += [r"\bottomrule", r"\end{tabular}\par\smallskip"]
    if table.notes:
        text = "\n".join(rf"{latex_text(note)}\par" for note in table.notes)
        lines += [
            r"\begin{minipage}{0.9\linewidth}\footnotesize\raggedright",
            text,
            r"\end{minipage}",
        ]
    return "\n".join([*lines, r"\end{table}"])


def latex_text(text: str) -> str:
    """Escape markup. A letter that plain pdfLaTeX lacks is shown by its code point."""

    def one(c: str) -> str:
        accented = ord(c) < 256 and unicodedata.normalize("NFD", c)[0].isascii()
        return _LATEX.get(c, c if accented or c in "ßæÆøØ" else f"(U+{ord(c):04X})")

    return re.sub("-(?=-)", "-{}", "".join(map(one, text)))


def _latex_number(cell: str) -> str:
    text = re.sub(r"(?<!e)-(?=\d)", "$-$", latex_text(cell)).replace("{*}", r"\rlap{*}")
    return "--" if cell == "-" else re.sub(r"\?$", r"\\rlap{?}", text)


def hypertext(table: Table) -> str:
    """A section of an HTML page."""
    parts = [f"<h3>{html.escape(table.title)}</h3>"]
    if table.rows:
        above = "".join(
            f'<th colspan="{len(span)}" class="{"group" if text and len(span) > 1 else ""}">'
            f"{html.escape(text)}</th>"
            for text, span in table.groups()
        )
        names = "".join(f'<th scope="col">{html.escape(name)}</th>' for _, name in table.headers)
        parts.append(f'<div class="scroll"><table><thead><tr>{above}</tr><tr>{names}</tr></thead>')
        for label, *cells in table.rows:
            data = "".join(f"<td>{html.escape(cell)}</td>" for cell in cells)
            parts.append(f'<tr><th scope="row">{html.escape(label)}</th>{data}</tr>')
        parts.append("</table></div>")
    parts += [f'<p class="note">{html.escape(note)}</p>' for note in table.notes]
    return "\n".join(parts)
