"""Build api.md from the docstrings of the public names: python docs/make_api.py"""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

import connectotype

PAGE = Path(__file__).with_name("api.md")
_OPENING = """# Python reference

Built from the docstrings by `python docs/make_api.py`. `help(name)` has each parameter and result.
A `run` or `trace` may be a `Run`. The functions of `connectotype` also take a run's folder, and
those of `analysis` the result of `pm.sample()`.
"""
# By the package that defines a name.
_SECTIONS = {
    "datasets": "Connectomes",
    "runs": "Fits and runs",
    "analysis": "connectotype.analysis",
    "models": "Parts of a model",
    "samplers": "The PyMC step",
    "support": "Errors",
}


def _row(name: str, thing: Any) -> str:
    """Keywords alone are left to `help`, as `fit` has thirty."""
    summary = " ".join((inspect.getdoc(thing) or "").partition("\n\n")[0].split())
    if inspect.isfunction(thing):
        parameters = [x for x in inspect.signature(thing).parameters.values() if x.name != "self"]
        shown = [each.name for each in parameters if each.kind == each.POSITIONAL_OR_KEYWORD]
        name += f"({', '.join(shown + ['...'] * (len(shown) < len(parameters)))})"
    return f"| `{name}` | {summary.replace('|', '&#124;')} |"


def _members(owner: type) -> Iterator[str]:
    for name, member in vars(owner).items():
        thing = getattr(member, "__func__", member)
        is_code = inspect.isfunction(thing) or hasattr(member, "fget") or hasattr(member, "func")
        if is_code and not name.startswith("_") and thing.__doc__:
            yield _row(f"{owner.__name__}.{name}", thing)


def build() -> str:
    named = [
        (list(_SECTIONS).index(thing.__module__.split(".")[1]), name, thing)
        for module in (connectotype, connectotype.analysis)
        for name in module.__all__
        if callable(thing := getattr(module, name))
    ]
    lines = [_OPENING]
    for at, entries in groupby(sorted(named, key=lambda each: each[:2]), lambda each: each[0]):
        lines += [f"## {list(_SECTIONS.values())[at]}\n", "| Name | Is |", "| --- | --- |"]
        for _, name, thing in entries:
            lines.append(_row(name, thing))
            if thing in (connectotype.Connectome, connectotype.Run):
                lines += _members(thing)
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(build(), encoding="utf-8")
