"""However a text file was saved, it reads as the clean one does."""

import bz2
import gzip
import io
import lzma
import zipfile

import pytest

from connectotype.datasets import read_connectome
from connectotype.datasets.readers import delimited
from tests.datasets.samples import (
    CELLS,
    EDGES,
    IDS,
    PAIRS,
    POSITIONS,
    lacking,
    noted,
    pairs,
    refusal,
)


def each_line(change):
    return lambda text: "".join(change(i, line) + "\n" for i, line in enumerate(text.splitlines()))


def zipped(text):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table.csv", text)
        archive.writestr("__MACOSX/._table.csv", "")
    return packed.getvalue()


FORMS = {
    "utf-8 mark": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.replace(",", "\t").encode("utf-16"),
    "utf-32": lambda t: t.encode("utf-32"),
    "cp1252 title": lambda t: ("Zählung\n" + t).encode("cp1252"),
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "doubled cr": lambda t: t.replace("\n", "\r\r\n"),
    "no last newline": str.rstrip,
    "pipes": lambda t: t.replace(",", "|"),
    "spaces": lambda t: t.replace(",", " "),
    "typed header": lambda t: t.replace(",", " ", t.split()[0].count(",")).replace(",", "\t"),
    "aligned": lambda t: t.replace(",", "    "),
    "padded": lambda t: t.replace(",", "\u00a0 , "),
    "sep line": lambda t: "sep=;\n" + t.replace(",", ";"),
    "capitals": str.upper,
    "title": lambda t: "Exported 3 May, by hand, for a talk\nName,Animal 1\n\n" + t,
    "comments": lambda t: "# made, by, script\n" + t.replace("\nAS2", "\n# checked\nAS2") + "#end",
    "commented header": lambda t: "# " + t,
    "savetxt": lambda t: "# " + t.replace(",", " "),
    "blank rows": lambda t: "\n" + t.replace("\n", "\n,,\n\n"),
    "footnote": lambda t: t + "\nCounts are from May",
    "total": lambda t: t + "Total,,23\n",
    "joined": lambda t: t.replace("\nAS2", "\n" + t.splitlines()[0] + "\nAS2"),
    "quoted": each_line(lambda i, x: ",".join(f'"{f}"' for f in x.split(","))),
    "guarded": each_line(lambda i, x: ",".join(f'="{f}"' for f in x.split(","))),
    "index": each_line(lambda i, x: f"{i or ''},{x}"),
    "r row names": each_line(lambda i, x: f'"{i}",{x}' if i else x),
    "indented": each_line(lambda i, x: ",," + x),
    "trailing separator": each_line(lambda i, x: x + "," if i else x),
    "remarks": each_line(lambda i, x: x + (',"two\nlines, ""quoted"""' if i else ",remark")),
    ".gz": lambda t: gzip.compress(t.encode(), mtime=0),
    ".bz2": lambda t: bz2.compress(t.encode()),
    ".xz": lambda t: lzma.compress(t.encode()),
    ".zip": zipped,
}


@pytest.mark.parametrize("block", [delimited.BLOCK_CHARACTERS, 20])
@pytest.mark.parametrize("form", FORMS)
def test_form(form, block, write, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", block)
    ending = form * form.startswith(".")
    edges, cells = (write(FORMS[form](x.read_text()), x.name + ending) for x in (EDGES, CELLS))
    connectome = read_connectome(edges, cells=cells)
    assert list(connectome.cell_ids) == IDS
    assert connectome.positions.tolist() == POSITIONS
    assert pairs(connectome) == PAIRS


@pytest.mark.parametrize("block", [delimited.BLOCK_CHARACTERS, 7])
def test_row_numbers_are_a_spreadsheets(block, write, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", block)
    path = write("Title\n\npre,post,n\nA,B,1\n\n# note\nB,C,2\n\n\nC,A,lots\n")
    assert "row 10," in refusal(read_connectome, path)


def test_western_code_page_is_assumed_aloud_and_others_are_asked_for(write):
    connectome = read_connectome(write("pre,post\nMüller,B\n".encode("cp1252")))
    assert pairs(connectome) == {("Müller", "B"): 1}
    assert noted(connectome, "Windows-1252", "--encoding")
    for encoding, name in (("cp1251", "Нейрон"), ("shift_jis", "神経細胞")):
        path = write(f"pre,post\n{name},B\n".encode(encoding))
        assert "--encoding" in refusal(read_connectome, path)
        assert pairs(read_connectome(path, encoding=encoding)) == {(name, "B"): 1}


def test_open_files():
    for stream in (io.StringIO(EDGES.read_text()), io.BytesIO(EDGES.read_bytes())):
        assert pairs(read_connectome(stream)) == PAIRS


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", ["is empty"]),
        ("\n , \n", ["is empty"]),
        ("# nothing\n", ["only comments"]),
        ("pre,post,n\n", ["no edges"]),
        ("pre,post,n\nA,B,1\nB,C", ["row 3", "'B,C'", "cut off"]),
        ('pre,post,n\nA,B,1\n"B,C,2\nC,A,1\n', ["row 3", "never closed"]),
        ('pre,post,n\n"A,B,1\nB",C,2\n', ["row 2", "stray quotation"]),
        ("pre,post,n\nA,B,1\nB,C,2,5\n", ["row 3", "'B,C,2,5'", "4 fields"]),
        ("pre,post,n\nA,B,1,5\nB,C,2,5\n", ["row 2", "4 fields"]),
        ("pre,post,n\nA,B,1\n\0\0\0", ["damaged"]),
        ('pre,post,note\nA,B,"so\nB,C,\nC,A,\n', ["row 2", "never closed"]),
        ("pre,post\nA,B".encode("utf-16")[:-1], ["damaged"]),
        ("pre,post\nA,B".encode("utf-16-be"), ["--encoding"]),
        (gzip.compress(EDGES.read_bytes(), mtime=0), [".csv.gz"]),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\0\0", ["xlsx"]),
        ("<!DOCTYPE html><html>Sign in</html>", ["web page"]),
        ("version https://git-lfs.github.com/spec/v1\n", ["LFS"]),
        ("<graphml><graph><node id='a'/>", [".graphml"]),
        ('{"nodes": [], "links": []}', [".json"]),
    ],
)
def test_unreadable_file(content, words, write):
    assert not lacking(refusal(read_connectome, write(content)), "edges.csv", *words)


@pytest.mark.parametrize(
    ("name", "content", "word"),
    [
        ("e.csv.gz", gzip.compress(EDGES.read_bytes(), mtime=0)[:-12], "cut off"),
        ("e.csv.gz", EDGES.read_bytes(), "its name says"),
        ("e.zip", zipped(EDGES.read_text())[:-30], "cut off"),
        ("e.parquet", b"PAR1 and no more", "cut off"),
        ("e.graphml", "<graphml><graph><node id='a'/>", "cut off"),
        ("e.graphml", '<!DOCTYPE g [<!ENTITY a "b">]><graphml/>', "entities"),
    ],
)
def test_a_file_that_is_not_what_its_name_says(name, content, word, write):
    assert not lacking(refusal(read_connectome, write(content, name)), name, word)


@pytest.mark.parametrize("name", ["e [1].csv", "a::b.csv", "e*.CSV", "edges"])
def test_a_name_is_no_pattern(name, write):
    assert pairs(read_connectome(write(EDGES.read_text(), name))) == PAIRS


def test_open_files_that_are_packed(write):
    path = write(gzip.compress(EDGES.read_bytes()), "e.csv.gz")
    for opener, mode in ((open, "rb"), (gzip.open, "rb"), (gzip.open, "rt")):
        with opener(path, mode) as stream:
            assert pairs(read_connectome(stream)) == PAIRS


def test_missing_file_and_folder(tmp_path):
    assert "does not exist" in refusal(read_connectome, tmp_path / "none.csv")
    assert "is a folder" in refusal(read_connectome, tmp_path)
