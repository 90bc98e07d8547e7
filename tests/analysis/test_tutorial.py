import re
from pathlib import Path

from matplotlib import pyplot

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"


def test_the_tutorial_runs_and_shows_what_it_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    code = re.findall(r"```python\n(.*?)```", TUTORIAL.read_text(encoding="utf-8"), re.DOTALL)
    names = {}
    exec("\n".join(code), names)
    pyplot.close("all")
    assert names["scores"]["n_types"] == 3
    assert names["scores"]["ari"] > 0.95
    ranking = names["ranking"]
    assert list(ranking.index) == ["step-like", "decaying"]
    assert ranking.loc["decaying", "elpd_diff"] > 4 * ranking.loc["decaying", "dse"]
    assert "192 cells fall into 3 types" in Path("report.html").read_text(encoding="utf-8")
