import re
from pathlib import Path

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"


def test_the_tutorial_runs_and_shows_what_it_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = re.findall(r"```python\n(.*?)```", TUTORIAL.read_text(encoding="utf-8"), re.DOTALL)
    names = {}
    exec("\n".join(code), names)
    assert names["run"].summary["scores"]["ari"] >= 0.48
    assert set(names["blocks"]) == {"share", "size"}
    assert "279 cells fall into" in Path("worm/report.html").read_text(encoding="utf-8")
