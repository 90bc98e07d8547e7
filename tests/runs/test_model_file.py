import pytest

from connectotype import InputError, fit
from tests.tiny import MODEL_FILE, SHORT


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (None, "mine.py cannot be read"),
        ("x = 1\ndef model(:", "mine.py, line 2"),
        ("x = 1", "defines no function `model`"),
        ("def model(c):\n    return c.graphs['gap']", "mine.py, line 2: KeyError: 'gap'"),
        ("import not_installed", "mine.py, line 1: ModuleNotFoundError"),
        (MODEL_FILE.replace("return model", ""), "gave a NoneType.*return model"),
    ],
    ids=["missing", "syntax", "no function", "raises", "import", "no return"],
)
def test_a_faulty_file_is_named_and_leaves_no_folder(tiny, tmp_path, source, message):
    if source is not None:
        (tmp_path / "mine.py").write_text(source)
    with pytest.raises(InputError, match=message):
        fit(tiny, tmp_path / "new" / "run", model=tmp_path / "mine.py")
    assert not (tmp_path / "new").exists()


def test_a_file_saved_on_windows_runs_and_imports_its_neighbour(tiny, tmp_path):
    (tmp_path / "my_neighbour.py").write_text(MODEL_FILE)
    source = (
        "\ufeff# é\r\nfrom my_neighbour import model\r\nimport warnings\r\nwarnings.warn('Mind!')"
    )
    (tmp_path / "mine.py").write_bytes(source.encode())
    run = fit(tiny, model=tmp_path / "mine.py", truth="type", cores=1, **SHORT)
    assert "my_rate" in run.trace["posterior"]
    assert run.summary["settings"]["model"] == "mine.py"
    assert "Mind!" in run.summary["warnings"]
    assert run.summary["scores"]["ari"] == 1
