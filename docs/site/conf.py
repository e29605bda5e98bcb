"""Sphinx's settings, and the pages that are made from the README, the commands and the docstrings.

`make docs` copies the manual to a scratch folder, to which this adds those pages.
"""

import importlib
import inspect
import re
from importlib.metadata import version as installed_version
from pathlib import Path
from typing import Any

import typer
from docutils import nodes
from latex2mathml.converter import convert
from smkp.cli.app import app as command_line
from sphinx.application import Sphinx

ROOT = Path(__file__).parents[2]
MODULES = (
    "problem",
    "problem.traces",
    "oracle",
    "policies",
    "envs",
    "train",
    "eval",
    "eval.holdout",
    "eval.trace_replay",
    "eval.figures",
)

project = "smkp"
release = installed_version("smkp")
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["site"]
default_role = "code"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
autodoc_default_options = {"member-order": "bysource"}
autodoc_preserve_defaults = True
autodoc_inherit_docstrings = False  # Gymnasium documents its own methods
napoleon_use_ivar = True
html_theme = "furo"
html_title = f"smkp {release}"
html_show_copyright = False
html_math_renderer = "mathml"  # browsers draw it by themselves, so the site works offline


def setup(app: Sphinx) -> None:
    """Sphinx calls this before it reads the pages."""
    app.add_html_math_renderer("mathml", (_equation, None), (_equation, None))
    app.connect("source-read", _keep_links_inside)
    pages = {"index.md": _home(), "commands.md": _commands()}
    pages |= {f"smkp.{module}.rst": _reference(f"smkp.{module}") for module in MODULES}
    for name, text in pages.items():
        Path(app.srcdir, name).write_text(text, encoding="utf-8")


def _home() -> str:
    """The README, whose table of pages gives the order of the manual."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    readme = readme.replace("](docs/", "](").replace("](LICENSE)", "](../LICENSE)")
    groups = {
        "Manual": re.findall(r"^\| \[.*?\]\(([\w-]+)\.md\)", readme, re.MULTILINE),
        "Reference": ["commands", *(f"smkp.{module}" for module in MODULES)],
    }
    for caption, pages in groups.items():
        readme += "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```\n"])
    return readme


def _commands() -> str:
    group: Any = typer.main.get_command(command_line)
    sections = ["# Commands"]
    for name, command in group.commands.items():
        context = command.context_class(command, info_name=f"smkp {name}", terminal_width=90)
        sections += [f"## smkp {name}", f"```text\n{command.get_help(context)}\n```"]
    return "\n\n".join(sections)


def _reference(name: str) -> str:
    module = importlib.import_module(name)
    sections = [f"{name}\n{'=' * len(name)}", f".. automodule:: {name}"]
    for public in module.__all__:
        value = getattr(module, public)
        if inspect.isclass(value):
            sections.append(f".. autoclass:: {public}\n   :members:")
        elif inspect.isroutine(value):
            sections.append(f".. autofunction:: {public}")
        else:  # the public constants are all tables or lists of names
            names = ", ".join(f"`{key}`" for key in value)
            sections.append(f".. py:data:: {public}\n\n   Has {names}.")
    return "\n\n".join(sections) + "\n"


def _keep_links_inside(_app: Sphinx, _page: str, source: list[str]) -> None:
    """Point links to the README at the home page, and make those to other files plain text."""
    text = source[0].replace("](../README.md", "](index.md")
    source[0] = re.sub(r"\[([^\]]*)\]\(\.\./[^)]*\)", r"\1", text)


def _equation(writer: Any, node: nodes.Element) -> None:
    if isinstance(node, nodes.math_block):
        markup = convert(node.astext(), display="block")
        writer.body.append(f'<div style="overflow: auto hidden; padding: 0.5em 0">{markup}</div>')
    else:
        writer.body.append(convert(node.astext()))
    raise nodes.SkipNode
