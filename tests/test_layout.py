"""Imports point only up the list in the package's docstring."""

import ast
import re
from pathlib import Path

import pytest

import connectotype

ROOT = Path(connectotype.__file__).parent
MODULE = r"connectotype(\.\w+)+"
LAYERS = ("datasets", "wiring", "models", "samplers", "analysis", "annotate", "runs", "cli")
SHARED = ("support", "__version__")
READY_MADE = [
    *(
        f"connectotype.models.pairs.{name}"
        for name in ("ready_made", "families", "hurdles", "paper")
    ),
    *(f"connectotype.models.partners.{name}" for name in ("ready_made", "marks", "traits")),
]


def imports(part):
    """Every (file, dotted name) that a package or module imports, in functions and strings too."""
    files = [*(ROOT / part).rglob("*.py"), *ROOT.glob(f"{part}.py")]
    assert files
    for path in files:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                yield from ((path.name, f"{node.module}.{each.name}") for each in node.names)
            elif isinstance(node, ast.Import):
                yield from ((path.name, each.name) for each in node.names)
            elif isinstance(node, ast.Constant) and re.fullmatch(MODULE, str(node.value)):
                yield path.name, node.value


def within(name, packages):
    return any(f"{name}.".startswith(f"{package}.") for package in packages)


def assert_imports_only(part, allowed):
    allowed = [f"connectotype.{each}" for each in (*SHARED, *allowed)]
    ours = [each for each in imports(part) if within(each[1], ["connectotype"])]
    assert [each for each in ours if not within(each[1], allowed)] == []


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_imports_point_up(layer):
    assert_imports_only(layer, LAYERS[: LAYERS.index(layer) + 1])


def test_support_imports_no_layer():
    assert_imports_only("support", ())


def test_running_knows_nothing_of_what_a_chain_holds():
    assert_imports_only("samplers/running", ["samplers.running"])


@pytest.mark.parametrize(
    ("part", "forbidden"),
    [
        ("datasets", ["pymc", "pytensor"]),
        ("wiring", ["pymc", "pytensor"]),
        ("samplers", READY_MADE),
        ("models/pairs", ["connectotype.models.partners"]),
        ("samplers/pairs", ["connectotype.samplers.partners"]),
        ("samplers/partners", ["connectotype.samplers.pairs"]),
        ("samplers/pairs/kernels", ["connectotype.samplers.pairs.search"]),
        ("samplers/partners/kernels", ["connectotype.samplers.partners.search"]),
        ("analysis", ["connectotype.samplers"]),
    ],
)
def test_a_part_keeps_away_from(part, forbidden):
    assert [each for each in imports(part) if within(each[1], forbidden)] == []


def test_every_compiled_loop_goes_through_the_shared_decorator():
    naming_njit = [path.name for path in ROOT.rglob("*.py") if "njit" in path.read_text("utf-8")]
    assert naming_njit == ["jit.py"]
