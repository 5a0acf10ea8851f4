"""The value of arithmetic such as ``2 / (1 - 0.6)``. The text is parsed here, and never reaches ``eval``.

The parser descends through this grammar, with one method for each rule. Tighter bindings come later.

    sum     = product { ("+" | "-") product }
    product = signed { ("*" | "/") signed | signed }        side by side is a product, as in 2(1 - 0.6)
    signed  = { "+" | "-" } power
    power   = atom [ "!" ] [ superscript | "^" signed ] [ "%" ]
    atom    = number | constant | "(" sum ")" | function atom

Where people disagree on what a text means, as for ``1/2(3)``, it is refused: a guess could cost a student a mark.
Every value is a float, so no step takes long, however large its result would be.
"""

import math
import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple, NoReturn

from ..errors import ModelError

MAX_CHARACTERS = 500
MAX_DEPTH = 20
"""Of brackets, functions and powers inside one another."""
_LARGEST_FACTORIAL = 170
"""171! does not fit in a float."""

_CONSTANTS = {"e": math.e, "pi": math.pi, "π": math.pi}
_FUNCTIONS: dict[str, Callable[[float], float]] = {
    "sqrt": math.sqrt,
    "√": math.sqrt,
    "exp": math.exp,
    "ln": math.log,
    "log10": math.log10,
    "log2": math.log2,
}
_CLOSING = {"(": ")", "[": "]"}
_SPELLINGS = {"**": "^", "÷": "/", "∕": "/", "⁄": "/"} | dict.fromkeys("×x·⋅∙•∗", "*")
_LOWERED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_TOKEN = re.compile(
    r"""\s*(?:
        (?P<number> \d*[¼½¾⅐-⅞] | (?:\d+(?:[.,]\d+|\.)?|\.\d+)(?:e[+-]?\d+)? )
      | (?P<superscript> ⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+ )
      | (?P<name> (?:(?:math|numpy|np)\.)?(?:sqrt|exp|ln|log10(?=\()|log2(?=\()|log|pi|e)(?![a-z]) | [π√] )
      | (?P<sign> \*\* | [-+*/^%!()\[\]÷∕⁄·⋅∙•∗] | [×x](?![a-z]|\s*$) )
    )""",
    re.ASCII | re.IGNORECASE | re.VERBOSE,
)


class _Token(NamedTuple):
    kind: str
    text: str
    end: int


def _tokens(text: str) -> list[_Token]:
    """The tokens that the text starts with, up to the first thing that is not arithmetic."""
    tokens, position = [], 0
    while match := _TOKEN.match(text, position):
        kind, word, position = str(match.lastgroup), match[0].strip().lower(), match.end()
        if kind == "name" and "." in word:
            # Python's log is the natural one.
            word = re.sub(r"^log$", "ln", word.partition(".")[2])
        tokens.append(_Token(kind, _SPELLINGS.get(word, word), position))
    return tokens


def refuse_long(text: str) -> None:
    if len(text) > MAX_CHARACTERS:
        raise ModelError(f"That is {len(text):,} characters; the limit for arithmetic is {MAX_CHARACTERS}. Type less.")


def refuse_thousands(number: str) -> None:
    """A comma before three digits is a decimal comma to some, and parts the thousands for others."""
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", number):
        raise ModelError(
            f"{number!r} could mean {number.replace(',', '')} or {number.replace(',', '.')}. Type the one you mean."
        )


def _number(text: str) -> float:
    refuse_thousands(text)
    if text.isascii():
        return float(text.replace(",", "."))
    return float(text[:-1] or 0) + unicodedata.numeric(text[-1])


class _Parser:
    def __init__(self, text: str, tokens: list[_Token]) -> None:
        self._text, self._position, self._depth = text, 0, 0
        self._tokens = [*tokens, _Token("end", "", len(text))]
        self._open_ended = False
        """Whether the last factor ended like 2^3 or √2, with no bracket to show where its last part stops."""

    @property
    def _next(self) -> _Token:
        return self._tokens[self._position]

    @property
    def _last(self) -> _Token:
        return self._tokens[self._position - 1]

    def _take(self) -> _Token:
        self._position += 1
        return self._last

    def _refuse(self, reason: str) -> NoReturn:
        raise ModelError(f"Cannot read {self._text[:40]!r}: {reason}")

    def _finite(self, step: Callable[..., float], *arguments: float) -> float:
        try:
            value = float(step(*arguments))
        except OverflowError:
            value = math.inf
        except ValueError:
            self._refuse("a root, logarithm or power in it has no real value. Type it again, and check the signs.")
        if not math.isfinite(value):
            self._refuse("a number in it is too large; the limit is about 1e308. Type smaller numbers or powers.")
        return value

    def _inside(self, rule: Callable[[], float]) -> float:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            self._refuse(f"its brackets and powers are more than {MAX_DEPTH} deep. Type it more simply.")
        value = rule()
        self._depth -= 1
        return value

    def whole(self) -> float:
        value = self._sum()
        if self._next.text in _CLOSING.values():
            self._refuse("a bracket is closed that was never opened. Type both brackets.")
        if self._next.kind != "end":
            self._refuse(f"{self._next.text!r} is out of place. Type arithmetic such as 2/(1-0.6).")
        return value

    def _sum(self) -> float:
        value = self._product()
        while self._next.text in ("+", "-"):
            value = value + self._product() if self._take().text == "+" else value - self._product()
        return self._finite(float, value)

    def _product(self) -> float:
        value, dividing = self._signed(), False
        while True:
            if self._next.text in ("*", "/"):
                dividing = self._take().text == "/"
            elif self._next.kind in ("number", "name") or self._next.text in _CLOSING:
                self._check_side_by_side(dividing)
            else:
                return value
            factor = self._signed()
            if dividing and self._last.text == "%":
                self._refuse("the % could belong to the divisor or to the whole. Type (1/4)% or 1/(4%).")
            if dividing and factor == 0:
                self._refuse("it divides by 0. Type a fraction such as 1/4.")
            value = self._finite(float, value / factor if dividing else value * factor)

    def _check_side_by_side(self, dividing: bool) -> None:
        if self._next.kind == "number" or self._last.text.endswith("."):
            self._refuse("two numbers have no sign between them. Type one number without spaces, or add + or *.")
        if dividing:
            self._refuse("1/2(3) is 1/6 to some and 3/2 to others. Type brackets or a *, as in 1/(2*3) or 1/2*3.")
        if self._open_ended:
            self._refuse("it is unclear where a power or a root ends. Type brackets or a *, as in 2^(3*4) or 2^3*4.")
        if self._next.text == "e" and self._last.kind == "number":
            after = self._tokens[self._position + 1]
            if after.text != "^" and after.kind != "superscript":
                self._refuse("the e could be 2.718 or a power of ten. Type 2*e, or 2e-3 without spaces.")

    def _signed(self) -> float:
        sign = 1
        while self._next.text in ("+", "-"):
            sign *= -1 if self._take().text == "-" else 1
        return sign * self._power()

    def _power(self) -> float:
        value = self._atom()
        if self._open_ended and (self._next.text in ("!", "^", "%") or self._next.kind == "superscript"):
            self._refuse("it is unclear where a root or a logarithm ends. Type brackets, as in ln(2^3) or ln(2)^3.")
        if self._next.text == "!":
            self._take()
            if not (value.is_integer() and 0 <= value <= _LARGEST_FACTORIAL):
                self._refuse(f"it has the factorial of {value:g}. Type a whole number from 0 to {_LARGEST_FACTORIAL}.")
            value = float(math.factorial(int(value)))
        if self._next.kind == "superscript":
            value = self._finite(math.pow, value, float(self._take().text.translate(_LOWERED)))
        elif self._next.text == "^":
            self._take()
            value = self._finite(math.pow, value, self._inside(self._signed))
            if self._last.text == "%":
                self._refuse("the % could belong to the power or to the whole. Type (2^3)% or 2^(3%).")
            self._open_ended = self._open_ended or self._last.text not in _CLOSING.values()
        if self._next.text == "%":
            self._take()
            value /= 100
        return value

    def _atom(self) -> float:
        token, self._open_ended = self._take(), False
        if token.kind == "number":
            return self._finite(float, _number(token.text))
        if token.text in _CONSTANTS:
            return _CONSTANTS[token.text]
        if token.text in _FUNCTIONS:
            bare = self._next.text not in _CLOSING
            value = self._finite(_FUNCTIONS[token.text], self._inside(self._atom))
            self._open_ended = bare
            return value
        if token.text in _CLOSING:
            value = self._inside(self._sum)
            if self._take().text != _CLOSING[token.text]:
                self._refuse(f"a {token.text!r} is not closed. Type its {_CLOSING[token.text]!r}.")
            self._open_ended = False
            return value
        if token.text == "log":
            self._refuse("log has base e to some and base 10 to others. Type ln(2) or log10(2).")
        place = "at the end" if token.kind == "end" else f"before {token.text!r}"
        self._refuse(f"a number is missing {place}. Type arithmetic such as 2/(1-0.6).")


def leading_value(text: str) -> tuple[float, str]:
    """The value of the arithmetic that the text starts with, and the rest of the text, which may be a unit.

    >>> from qnlab.inputs.arithmetic import leading_value
    >>> leading_value("12/20*2 jobs/s"), leading_value("3/min")
    ((1.2, 'jobs/s'), (3.0, '/min'))
    """
    refuse_long(text)
    if re.search(r"\d ?\+- ?\d", text):
        raise ModelError(f"In {text[:40]!r} the +- could mean a margin of error. Type one value, or 5+(-1).")
    if re.search(r"(?<![\d.,])0·\d", text):
        raise ModelError(f"In {text[:40]!r} the dot could be a decimal point or a product. Type 0.6 or 0*6.")
    tokens = _tokens(text)
    stops_early = bool(tokens) and bool(text[tokens[-1].end :].strip())
    # The tokens ran into a unit such as "/min", "(min)" or "1/min": give its start back.
    if stops_early and [token.text for token in tokens[-2:]] == ["1", "/"] and re.search(r"\d 1 ?/ ?[^\W\d]+$", text):
        del tokens[-2:]
    elif stops_early and tokens[-1].text in ("/", *_CLOSING):
        del tokens[-1]
    if not tokens:
        raise ModelError(f"Cannot read {text[:40]!r} as a number. Type one such as 0.25, 1/4, 25% or 2/(1-0.6).")
    rest = text[tokens[-1].end :].strip()
    unfinished = tokens[-1].text in ("+", "-", "*", "/", "^", *_CLOSING)
    if rest and (unfinished or re.search(r"[\d+*,;]", re.sub(r"^1\s*/|(\^|\*\*)?\(?-1\)?$", "", rest))):
        raise ModelError(
            f"Cannot read {rest[:20]!r} in {text[:40]!r}. Type numbers in place of symbols, and one unit at most, "
            "at the very end."
        )
    return _Parser(text, tokens).whole(), rest
