import pkgutil
import re
import runpy
import subprocess
import sys
import warnings
from collections import Counter
from importlib import import_module
from pathlib import Path

import pytest

import connectotype as ct


def modules_after(code):
    script = f"import sys\ntry:\n    {code}\nfinally:\n    print(*sys.modules, file=sys.stderr)"
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    return result.returncode, set(result.stderr.split())


@pytest.mark.parametrize("package", ["connectotype", "connectotype.analysis"])
def test_every_public_name_loads(package):
    module = import_module(package)
    assert all(getattr(module, name) is not None for name in module.__all__)
    assert set(module.__all__) <= set(dir(module))
    with pytest.raises(AttributeError, match="no_such_name"):
        _ = module.no_such_name


def test_nothing_is_exported_twice():
    names = [each.name for each in pkgutil.iter_modules(ct.__path__, "connectotype.") if each.ispkg]
    exports = Counter(
        getattr(package, name)
        for package in (ct, *map(import_module, names))
        for name in getattr(package, "__all__", ())
    )
    assert [each for each, count in exports.items() if count > 1] == []


def test_the_parts_of_a_model_that_programs_take_from_models_are_there():
    from connectotype.models import BLOCKS, CRP, Wiring

    assert (BLOCKS, CRP, Wiring) == (ct.BLOCKS, ct.CRP, ct.Wiring)


@pytest.mark.parametrize(
    ("arguments", "expected", "too_slow"),
    [
        ("fit --help", 0, {"numpy"}),
        ("inspect --dataset celegans", 0, {"pymc", "numba", "matplotlib"}),
        (f"fit --dataset celegans --out {__file__}", 2, {"pymc", "arviz", "matplotlib"}),
    ],
    ids=["help", "inspect", "bad out"],
)
def test_quick_answers_load_no_heavy_library(arguments, expected, too_slow):
    arguments = arguments.split(maxsplit=4)
    status, modules = modules_after(f"import connectotype.cli as c; c.run_command({arguments})")
    assert status == expected
    assert "typer" in modules
    assert not modules & too_slow


def test_no_rewrite_of_ours_is_registered_with_pytensor():
    from pytensor.compile import optdb

    def modules(entry):
        yield getattr(entry, "fn", type(entry)).__module__
        for name in getattr(entry, "_names", ()):
            yield from modules(entry[name])

    ct.partner_model(ct.simulated_tissue(20, 2, seed=0))
    found = set(modules(optdb))
    assert "pytensor.tensor.rewriting.math" in found
    assert not [name for name in found if name.startswith("connectotype")]


@pytest.mark.parametrize("mode", ["FAST_COMPILE", None])
def test_a_models_density_warns_only_where_it_is_asked_for_by_element(mode):
    model = ct.partner_model(ct.simulated_tissue(20, 2, seed=0))
    summed, apart = (
        model.compile_fn(model.logp(model.observed_RVs, sum=each), inputs=[], mode=mode)
        for each in (True, False)
    )
    with warnings.catch_warnings(action="error"):
        assert summed({}) == 0
    with pytest.warns(UserWarning, match="with_log_likelihood"):
        apart({})


def test_links_between_the_docs_lead_somewhere():
    root = Path(__file__).parents[1]
    for page in (root / "README.md", root / "benchmarks/README.md", *root.glob("docs/*.md")):
        for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                slugs = [
                    re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
                ]
                assert anchor in slugs, f"{page.name}: {path}#{anchor}"


def test_the_python_reference_is_built_from_todays_docstrings():
    script = runpy.run_path(Path(__file__).parents[1] / "docs" / "make_api.py")
    built = script["build"]()
    assert script["PAGE"].read_text("utf-8") == built, "Run python docs/make_api.py."
    assert "`: \n" not in built
