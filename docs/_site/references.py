"""What the site adds to the Markdown pages: its menu, and the references made from the code."""

import importlib
import inspect
import re
from collections.abc import Iterator
from typing import Any

import typer
from sphinx.application import Sphinx

from validation.cli.entry import app as commands

_PACKAGES = ("renewal", "simulate", "validation", "validation.strategies")


def _menu(index: str) -> Iterator[str]:
    """A section of the menu for each list of links in the index."""
    for caption, body in re.findall(r"^## (.*?)\n(.*?)(?=^## |\Z)", index, re.M | re.S):
        pages = "\n".join(re.findall(r"^- \[.*?\]\((\S+)\.md\)", body, re.M))
        yield f"```{{toctree}}\n:hidden:\n:caption: {caption}\n{pages}\n```"


def _python_reference(page: str) -> Iterator[str]:
    for package in map(importlib.import_module, _PACKAGES):
        yield f"## Every name in `{package.__name__}`"
        for name in sorted(package.__all__, key=str.lower):
            item, path = getattr(package, name), f"{package.__name__}.{name}"
            directive = f".. autofunction:: {path}"
            if inspect.isclass(item):
                directive = f".. autoclass:: {path}\n   :members:"
            yield f"```{{eval-rst}}\n{directive}\n```"


def _command_reference(page: str) -> Iterator[str]:
    yield "## Every command"
    group: Any = typer.main.get_command(commands)
    for name, command in group.commands.items():
        yield f"### motorswitch {name}"
        yield _literal(inspect.cleandoc(command.help))
        yield "\n".join(["| argument | meaning | default |", "|---|---|---|", *_rows(command)])


def _rows(command: Any) -> Iterator[str]:
    for each in command.params:
        usage, default = each.name.upper(), each.default
        if each.opts[0].startswith("-"):
            usage = each.opts[0] + ("" if each.is_flag else f" {each.metavar or 'VALUE'}")
        shown = "" if default is None or default is False else f"`{default}`"
        cells = f"`{usage}`", _literal(each.help or ""), "required" if each.required else shown
        yield "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def _literal(text: str) -> str:
    """Help is plain text, apart from its `code`."""
    parts = text.split("`")
    parts[::2] = [re.sub(r"([*_<$\[])", r"\\\1", part) for part in parts[::2]]
    return "`".join(parts)


_ADDITIONS = {"index": _menu, "api": _python_reference, "commands": _command_reference}


def _extend(app: Sphinx, name: str, source: list[str]) -> None:
    if name in _ADDITIONS:
        source[0] = "\n\n".join([source[0], *_ADDITIONS[name](source[0])])
        # So that a change to the code is enough to build the page again.
        app.env.note_reread()


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", _extend)
    return {"parallel_read_safe": True}
