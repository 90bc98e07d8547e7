"""What programs may rely on, as lines of text. Run it on a release to pin that release.

python tests/surface.py > tests/fixtures/released.txt
"""

import dataclasses
import inspect
from importlib import import_module

import typer

from connectotype.cli import app

PACKAGES = ("connectotype", "connectotype.analysis", "connectotype.datasets", "connectotype.models")


def arguments(name, function):
    """A line for each way to pass an argument, and one for each argument that can be left out."""
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD):
            yield f"{name} takes {each.name} at {place}"
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind)
        if stars:
            yield f"{name} takes {stars}"
        elif each.default is not each.empty:
            yield f"{name} may take {each.name}"
        else:
            yield f"{name} needs {each.name}"


def members(name, owner):
    fields = dataclasses.fields(owner) if dataclasses.is_dataclass(owner) else ()
    for member in {*vars(owner), *(each.name for each in fields)}:
        value = inspect.getattr_static(owner, member, None)
        if member in ("__init__", "__new__") or not member.startswith("_"):
            if inspect.isfunction(value) or isinstance(value, classmethod | staticmethod):
                yield from arguments(f"{name}.{member}", getattr(owner, member))
            if not member.startswith("_"):
                yield f"{name}.{member}"


def surface():
    lines = set()
    for package in map(import_module, PACKAGES):
        for short in package.__all__:
            name, value = f"{package.__name__}.{short}", getattr(package, short)
            lines.add(name)
            if inspect.isclass(value):
                lines.update(members(name, value))
            elif inspect.isfunction(value):
                lines.update(arguments(name, value))
            elif short in ("LIKELIHOODS", "DATASETS"):
                lines.update(f"{name} holds {each}" for each in value)
    root = typer.main.get_command(app)
    for name, command in {"": root, **root.commands}.items():
        for each in command.params:
            verb = "needs" if each.required else "may take"
            flags = (*each.opts, *each.secondary_opts)
            lines.update(f"command {name or 'connectotype'} {verb} {flag}" for flag in flags)
    return lines


if __name__ == "__main__":
    print("\n".join(sorted(surface())))
