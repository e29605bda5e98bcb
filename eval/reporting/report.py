"""One HTML page that needs no other file, no script and no network."""

import base64
import html
from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from ..plotting import render
from .charts import achieved_against_required, gap_against_time, gap_by_size
from .records import Block, Settings
from .renderers import Table, hypertext, printable
from .scores import counts

PAGE = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>smkp comparison</title>
<style>{style}</style>
<h1>smkp comparison</h1>
<p>Figures are means over instances, and one judge has checked every allocation. Times leave out
compilation and judging.</p>
{body}
</html>"""


def report(
    blocks: Sequence[Block], settings: Settings, sections: Sequence[list[Table]], footer: str
) -> str:
    """The page. `sections` holds each block's tables."""
    body = []
    if by_size := gap_by_size(blocks, settings):
        body.append(_picture(by_size, "Gap by size, over all instances of each size"))
    for block, (main, *others) in zip(blocks, sections, strict=True):
        body += [f"<h2>{_text(f'{block.source}, {block.model}')}</h2>", hypertext(main)]
        body += map(hypertext, others)
        if any(map(counts, block.cases)):
            body.append(_picture(gap_against_time([block], settings), "Gap against time"))
            reliability = achieved_against_required(block, settings)
            body.append(_picture(reliability, "Achieved against required reliability"))
    body += ["<h2>What was run</h2>", f"<p>{_text(footer)}</p>", *_provenance(blocks, settings)]
    style = Path(__file__).with_name("report.css").read_text(encoding="utf-8")
    return PAGE.format(style=style, body="\n".join(body))


def _provenance(blocks: Sequence[Block], settings: Settings) -> list[str]:
    instances = {case.digest: case.name for block in blocks for case in block.cases}
    lists = {
        "Policies": settings.policies.items(),
        "Versions": [*settings.versions.items(), ("smkp's code", settings.source_digest)],
        "Instances and their SHA-256": [(name, digest) for digest, name in instances.items()],
    }
    return [
        f"<details><summary>{title}</summary><dl>"
        + "".join(f"<dt>{_text(term)}</dt><dd>{_text(value)}</dd>" for term, value in pairs)
        + "</dl></details>"
        for title, pairs in lists.items()
    ]


def _picture(figure: Figure, title: str) -> str:
    data = base64.b64encode(render(figure)).decode()
    width = round(96 * figure.get_figwidth())
    return f'<h3>{title}</h3><img alt="{title}" width="{width}" src="data:image/png;base64,{data}">'


def _text(text: str) -> str:
    return html.escape(printable(text))
