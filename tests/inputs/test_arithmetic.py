import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qnlab as qn
from qnlab.inputs.typed import read_number, read_quantity

VALUES = {
    "0.6/(1-0.6)": 1.5,
    "12/20*2": 1.2,
    "12 ÷ 20 × 2": 1.2,
    "3·4 − 2": 10,
    "2.5 x 10^-3": 0.0025,
    "3x4": 12,
    "2**3**2": 512,
    "-2^2": -4,
    "0.6²": 0.36,
    "10⁻²": 0.01,
    "0.6³(1-0.6)": 0.0864,
    "(1-0.6)(1-0.5)": 0.2,
    "2(1-0.6)": 0.8,
    "2[1+3(2-1)]": 8,
    "1/2*3(4)": 6,
    "√(3²+4²)": 5,
    "2√9/3": 2,
    "SQRT(16)": 4,
    "-5 ln(0.05)": -5 * math.log(0.05),
    "ln 20": math.log(20),
    "math.log(20)": math.log(20),
    "np.exp(-1)": math.exp(-1),
    "log10(1000)": 3,
    "2e^-1": 2 / math.e,
    "1-e^(-2)": 1 - math.exp(-2),
    "2e-1*2": 0.4,
    "2π": 2 * math.pi,
    "pi/2": math.pi / 2,
    "2^3/3!": 8 / 6,
    "1-25%": 0.75,
    "12/20*100%": 0.6,
    "3/(25%)": 12,
    "60 per cent": 0.6,
    "1½": 1.5,
    "0,6/(1-0,6)": 1.5,
    "０．６／（１－０．６）": 1.5,
    "1\u00a0/\u202f4\u200b": 0.25,
    "ρ=0.6": 0.6,
    "π = 0.4": 0.4,
    "π0 = 0.4": 0.4,
    "≈ 0.667": 0.667,
    "about 5.": 5,
    "2/(1-0.6) =": 5,
    "T = 2/(1-0.6) = 5": 5,
    "E[T] = S/(1-ρ) ≈ 5": 5,
    "P(N >= 3) = 0.6^3 = 21.6%": 0.216,
    "P(N=0) = 0.4": 0.4,
    "2/3 ≈ 0.7": 0.7,
}
REFUSED = {
    "1/2(3)": "1/6 to some",
    "1/2π": "1/6 to some",
    "e^-0.5(10)": "where a power",
    "√2π": "where a power or a root",
    "ln 2^3": "logarithm ends",
    "1/4%": "divisor",
    "2^50%": "power or to the whole",
    "log(100)": "base",
    "2e - 1": "power of ten",
    "5 +- 1": "margin of error",
    "x" * 600 + "=1": "limit for arithmetic is 500",
    "0·6": "decimal point",
    "0.(3)": "no sign",
    "1 1/2": "no sign",
    "1\u00a0250": "no sign",
    "10%3": "no sign",
    "1,250*2": "1250 or 1.250",
    "x = 1,250": "1250 or 1.250",
    "１，２５０": "1250 or 1.250",
    "1,250,000": "could mean|Cannot read",
    "1:30": "Cannot read",
    "2/(1-ρ)": "numbers in place of symbols",
    "3 min 20 s": "one unit at most",
    "2 min/(1-0.6)": "one unit at most",
    "3 min": "number alone",
    "(1+2": "not closed",
    "(1+2]": "not closed",
    "1+2)": "never opened",
    "1+": "missing at the end",
    "1/(2-2)": "divides by 0",
    "sqrt(-1)": "no real value",
    "(-8)^0.5": "no real value",
    "9^9^9": "too large",
    "1/(1e200*1e200)": "too large",
    "999!": "0 to 170",
    "(" * 21 + "1" + ")" * 21: "20 deep",
    "1^" * 30 + "1": "20 deep",
    "√" * 400 + "1": "20 deep",
    "1+" * 300 + "1": "limit for arithmetic is 500",
    "1=" * 20 + "1": "limit is 10",
    "2/(1-0.6) = 4": "comes to 5",
    "3 = 4 = 5": "comes to 3",
    "x >= 3": "Cannot read",
    "a = 3, b = 5": "more than one",
    "T = 5 when ρ = 0.6": "more than one",
    "T in hours = 0.5": "names a unit",
    "T (h) = 0.5": "names a unit",
    "0.5 h = 0.5": "names a unit",
    "ρ (%) = 60": "names a unit",
    "0.5 h = 20 min": "comes to 30",
    "().__class__": "Cannot read",
    "exp(__import__('os').getpid())": "Cannot read",
}


@pytest.mark.parametrize("text", VALUES)
def test_arithmetic_has_its_value(text):
    assert read_number(text) == pytest.approx(VALUES[text], rel=1e-12)


@pytest.mark.parametrize("text", REFUSED, ids=lambda text: text[:20])
def test_the_ambiguous_and_the_broken_are_refused_with_the_reason(text):
    with pytest.raises(qn.ModelError, match=REFUSED[text]) as error:
        read_number(text)
    assert "Type" in str(error.value)


@pytest.mark.parametrize(
    ("text", "value", "unit"),
    [
        ("3min", 3, "min"),
        ("3/min", 3, "/min"),
        ("3 1/s", 3, "1/s"),
        ("1/2 h", 0.5, "h"),
        ("3 s^-1", 3, "s^-1"),
        ("3 (min)", 3, "(min)"),
        ("3 erlangs", 3, "erlangs"),
        ("3x", 3, "x"),
        ("0.5 h = 30 min.", 30, "min"),
    ],
)
def test_a_unit_is_split_off(text, value, unit):
    assert read_quantity(text) == (value, unit)


def read_in_version_1(text):
    """The rule that answer files of version 1 were written under: a value, "ambiguous", or None if refused."""
    text = text.replace("−", "-").strip()
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
        return "ambiguous"
    decimal = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?"
    match = re.fullmatch(rf"({decimal})(?:\s*/\s*({decimal})|\s*(%))?", re.sub(r"(?<=\d),(?=\d)", ".", text), re.ASCII)
    divisor = match and float(match[2] or (100 if match[3] else 1))
    return float(match[1]) / divisor if divisor else None


DECIMALS = st.from_regex(r"[+−-]?([0-9]{1,4}([.,][0-9]{1,4}|\.)?|\.[0-9]{1,3})([eE][+-]?[0-9]{1,2})?", fullmatch=True)
THOUSANDS = st.from_regex(r"-?[1-9][0-9]{0,2},[0-9]{3}", fullmatch=True)


@settings(max_examples=300)
@given(DECIMALS | THOUSANDS, st.sampled_from(["", " ", "%", " %"]) | DECIMALS.map(" / {}".format))
def test_plain_numbers_keep_their_meaning(start, end):
    expected = read_in_version_1(start + end)
    if isinstance(expected, float):
        assert read_number(start + end) == expected
    else:
        with pytest.raises(qn.ModelError, match="could mean" if expected else "divides by 0"):
            read_number(start + end)


def joined(parts):
    """Pairs of a text as a student might type it, and the same in Python."""
    signs = st.sampled_from([("+", "+"), (" − ", "-"), ("-", "-"), ("×", "*"), (" · ", "*"), ("/", "/"), ("÷", "/")])
    wrappers = st.sampled_from(
        [("({})", "({})"), ("-[{}]", "-({})"), ("({})²", "({})**2"), ("({})^-1", "({})**-1"), ("√({})", "sqrt({})")]
    )
    return st.builds(
        lambda a, sign, b: (a[0] + sign[0] + b[0], a[1] + sign[1] + b[1]), parts, signs, parts
    ) | st.builds(lambda wrapper, a: (wrapper[0].format(a[0]), wrapper[1].format(a[1])), wrappers, parts)


NUMBERS = st.builds(
    lambda n, point: (str(n / 4).replace(".", point), str(n / 4)), st.integers(0, 99), st.sampled_from(".,")
)


@settings(max_examples=300)
@given(st.recursive(NUMBERS, joined, max_leaves=10))
def test_arithmetic_agrees_with_python(pair):
    typed, python = pair
    try:
        expected = eval(python, {"sqrt": math.sqrt})
    except (ZeroDivisionError, ValueError):
        with pytest.raises(qn.ModelError, match=r"divides by 0|no real value"):
            read_number(typed)
    else:
        assert read_number(typed) == pytest.approx(expected, rel=1e-12)


PIECES = [*"0129.,+-*/^%!()[]=≈ ex√π²⁻½·٣", "ln", "log", "exp", "min", " h", " per ", "**", "np."]


@settings(max_examples=500)
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join) | st.text(max_size=20))
def test_any_text_gives_a_number_or_a_message(text):
    try:
        assert isinstance(read_quantity(text).value, float)
    except qn.ModelError as error:
        assert "Type" in str(error)
