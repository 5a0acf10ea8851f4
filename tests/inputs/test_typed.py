import pytest

import qnlab as qn
from qnlab.inputs.typed import read_number, read_weights


@pytest.mark.parametrize("text", ["0.25", " 1/4", "1 / 4", "25%", "25 %", "0,25", ".25", "2.5e-1", "0,250", "+0.25"])
def test_ways_to_write_a_quarter(text):
    assert read_number(text) == 0.25


@pytest.mark.parametrize("text", ["", "1+", "__import__('os')", "1/0", "1,250", "nan", "inf", "1,2,3", "9" * 20_000])
def test_anything_else_gets_a_message(text):
    with pytest.raises(qn.ModelError, match="Type"):
        read_number(text)


@pytest.mark.parametrize(
    "text", ["1,2,1", "1, 2, 1", "1 2 1", "1\n2\n1\n", "1/4; 1 / 2; 1/4", "[0.25,0.5, 0.25]", "25% 50 % 25%"]
)
def test_ways_to_list_weights(text):
    assert read_weights(text) == [0.25, 0.5, 0.25]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0,5 0,5", "decimal comma"),
        ("0,5", "decimal comma"),
        ("1,,2", "missing"),
        ("1 -1", "0 or more"),
        ("0 0", "positive"),
        ("2**9", "Cannot read"),
    ],
)
def test_unreadable_or_ambiguous_weights(text, words):
    with pytest.raises(qn.ModelError, match=words):
        read_weights(text)
