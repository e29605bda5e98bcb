"""One HTML page that needs no other file, no script and no network."""

import base64
import html
from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from ..multistage.charts import costs_and_service
from ..multistage.section import MultistageSection
from ..plotting import render
from .reliability_chart import achieved_against_required
from .renderers import Table, hypertext, printable
from .section import Section
from .size_chart import gap_by_size
from .time_chart import gap_against_time

PAGE = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>smkp comparison</title>
<style>{style}</style>
<h1>smkp comparison</h1>
<p>Figures are means over instances, and one judge has checked every answer. Times leave out
compilation and judging.</p>
{body}
</html>"""


def report(sections: Sequence[Section], tables: Sequence[list[Table]], footer: str) -> str:
    """The page. `tables` holds each section's."""
    body = []
    if by_size := gap_by_size(sections):
        body.append(_picture(by_size, "Gap by size"))
    for section, own in zip(sections, tables, strict=True):
        body += [f"<h2>{_text(section.name)}</h2>", *map(hypertext, own)]
        if not section.counted:
            continue
        body.append(_picture(gap_against_time([section]), "Gap against time"))
        if isinstance(section, MultistageSection):
            body.append(_picture(costs_and_service(section), "Costs and service"))
        else:
            reliability = achieved_against_required(section)
            body.append(_picture(reliability, "Achieved against required reliability"))
    body += ["<h2>What was run</h2>", f"<p>{_text(footer)}</p>", *_provenance(sections)]
    style = Path(__file__).with_name("report.css").read_text(encoding="utf-8")
    return PAGE.format(style=style, body="\n".join(body))


def _provenance(sections: Sequence[Section]) -> list[str]:
    settings = sections[0].settings
    instances = {case.digest: case.name for section in sections for case in section.block.cases}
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
