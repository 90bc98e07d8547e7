import pytest

from connectotype.datasets import read_connectome
from tests.datasets.samples import lacking, refusal


def weights(write, separator, texts, column="weight", **options):
    rows = [("pre", "post", column), *(("A", f"B{i}", f'"{t}"') for i, t in enumerate(texts))]
    path = write("".join(separator.join(row) + "\n" for row in rows))
    return read_connectome(path, **options).graphs["edges"].values.tolist()


@pytest.mark.parametrize(
    ("separator", "texts", "expected"),
    [
        (",", ["1.234", "+2", "1e3", "\uff15"], [1.234, 2, 1000, 5]),
        (",", ["0,5", "1,234"], [0.5, 1.234]),
        (",", ["0.5", "1,234"], [0.5, 1234]),
        (",", ["1,234,567", "1,234.5"], [1234567, 1234.5]),
        (";", ["1.234,5", "1.234", "1,5E+2"], [1234.5, 1234, 150]),
        (";", ["0.25", "1.234"], [0.25, 1.234]),
        (";", ["1 234", "1\u202f234,5", "1'234"], [1234, 1234.5, 1234]),
        ("\t", ["0,125", "12,125"], [0.125, 12.125]),
    ],
)
def test_the_column_shows_its_decimal_mark(separator, texts, expected, write):
    assert weights(write, separator, texts) == expected


@pytest.mark.parametrize(
    ("separator", "text", "point", "comma"),
    [(",", "1,234", 1234, 1.234), (";", "1,234", 1234, 1.234), (";", "1.234", 1.234, 1234)],
)
def test_two_readings_ask_for_the_flag(separator, text, point, comma, write):
    message = refusal(weights, write, separator, ["5", text])
    assert not lacking(message, "row 3", repr(text), "1234", "1.234", "--decimal")
    assert weights(write, separator, [text], decimal="point") == [point]
    assert weights(write, separator, [text], decimal="comma") == [comma]


def test_synapses_are_counted_in_thousands(write):
    assert weights(write, ",", ["1,234"], column="synapses") == [1234]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("-3", "negative"),
        ("−3", "negative"),
        ("inf", "infinite"),
        ("1e999", "infinite"),
        ("NaN", "not a number"),
        ("many", "not a number"),
        ("1_000", "not a number"),
        ("1,2,3", "not a number"),
        ("", "blank"),
    ],
)
def test_bad_value(text, problem, write):
    message = refusal(weights, write, ",", ["5", text])
    assert not lacking(message, "edges.csv", "row 3", "'weight'", text, problem, "delete the row")
