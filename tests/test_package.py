import re
import subprocess
import sys
from pathlib import Path

import pytest

import connectotype
from connectotype.support.compat import ARVIZ_1


def modules_after(code):
    script = f"import sys\ntry:\n    {code}\nfinally:\n    print(*sys.modules, file=sys.stderr)"
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    return result.returncode, set(result.stderr.split())


def test_every_public_name_loads():
    assert all(getattr(connectotype, name) is not None for name in connectotype.__all__)
    with pytest.raises(AttributeError, match="no_such_name"):
        _ = connectotype.no_such_name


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


@pytest.mark.skipif(ARVIZ_1, reason="ArviZ 1 compiles nothing as it loads")
def test_loading_pymc_leaves_numba_as_it_was_and_arviz_able_to_compile_later():
    script = """
import numba
from connectotype.support.compat import load_pymc
before = numba.vectorize
load_pymc()
from arviz.stats.ecdf_utils import _binom_pmf
print(numba.vectorize is before, _binom_pmf(2, 4, 0.5, 0))
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    restored, chance = result.stdout.split()
    assert (restored, float(chance)) == ("True", pytest.approx(6 / 16))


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
