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

Built from the docstrings by `python docs/make_api.py`. `help(name)` explains each parameter and
result, and a keyword means what [its flag](commands.md) does.
A `run` may also be a run's folder, and a `trace` a run or the result of `pm.sample()`.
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
    summary = " ".join((inspect.getdoc(thing) or "").partition("\n\n")[0].split())
    if inspect.isfunction(thing):
        given = [x for x in inspect.signature(thing).parameters.values() if x.name != "self"]
        name += str(
            inspect.Signature([x.replace(annotation=x.empty, default=x.empty) for x in given])
        )
    return f"- `{name}`: {summary}"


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
        lines += [f"## {list(_SECTIONS.values())[at]}\n"]
        for _, name, thing in entries:
            lines.append(_row(name, thing))
            if thing in (connectotype.Connectome, connectotype.Run):
                lines += _members(thing)
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(build(), encoding="utf-8")
