import openpyxl

from connectotype.datasets import read_connectome
from tests.datasets.samples import lacking, noted, pairs, refusal

LIST = [["Title"], [], ["pre", "post", "n"], [1, "B", 5.0]]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_blank_sheets_and_notes_are_passed_over(tmp_path):
    path = workbook(tmp_path / "b.xlsx", Intro=[["What this file holds, and why"]], Data=LIST)
    assert pairs(read_connectome(path)) == {("1", "B"): 5}
    assert noted(read_connectome(path), "'Data'")


def test_several_tables_ask(tmp_path):
    path = workbook(tmp_path / "b.xlsx", Links=LIST, Cells=[["id", "x"], ["B", 0.5], [1, 1.234]])
    assert not lacking(refusal(read_connectome, path), "'Links', 'Cells'", "--sheet")
    assert pairs(read_connectome(path, sheet="links")) == {("1", "B"): 5}
    both = read_connectome(f"{path}#Links", cells=f"{path}#Cells")
    assert list(both.graphs) == ["Links"]
    assert both.positions.tolist() == [[0.5], [1.234]]
    assert "'Links'" in refusal(read_connectome, f"{path}#Edges")


def test_a_formula_with_no_result_is_not_a_blank(tmp_path):
    path = workbook(tmp_path / "b.xlsx", M=[[None, "A", "B"], ["A", 0, "=2+3"], ["B", 1, 0]])
    assert not lacking(refusal(read_connectome, path), "row 2", "formula")


def test_cut_off(tmp_path, write):
    whole = workbook(tmp_path / "b.xlsx", Data=LIST).read_bytes()
    assert "cut off" in refusal(read_connectome, write(whole[:2000], "cut.xlsx"))


def test_a_matrix_with_headings_on_every_side(tmp_path):
    labels = [None, None, None, "A", "B"]
    rows = [[None, None, None, "HEAD"], labels, ["HEAD", None, "A", None, 5, "A"]]
    rows += [[None, None, "B", 2, None, "B"], labels]
    connectome = read_connectome(workbook(tmp_path / "b.xlsx", Chemical=rows))
    assert pairs(connectome) == {("A", "B"): 5, ("B", "A"): 2}
