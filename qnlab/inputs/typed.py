"""Numbers as people type them. Nothing here is ever evaluated as code."""

import re

from ..errors import ModelError

_DECIMAL = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?"
_NUMBER = re.compile(rf"({_DECIMAL})(?:\s*/\s*({_DECIMAL})|\s*(%))?", re.ASCII)
MAX_CHARACTERS = 10_000


def _cleaned(text: str) -> str:
    if len(text) > MAX_CHARACTERS:
        raise ModelError(f"That is {len(text):,} characters; the limit is {MAX_CHARACTERS:,}. Type less.")
    return text.replace("−", "-").strip()


def read_number(text: str) -> float:
    """One number, such as ``0.25``, ``1/4``, ``25%`` or ``0,25``."""
    text = _cleaned(text)
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
        raise ModelError(
            f"{text!r} could mean {text.replace(',', '')} or {text.replace(',', '.')}. Type the one you mean."
        )
    match = _NUMBER.fullmatch(re.sub(r"(?<=\d),(?=\d)", ".", text))
    if not match:
        raise ModelError(f"Cannot read {text[:40]!r} as a number. Type one such as 0.25, 1/4 or 25%.")
    divisor = float(match[2] or (100 if match[3] else 1))
    if divisor == 0:
        raise ModelError(f"{text!r} divides by 0. Type a fraction such as 1/4.")
    return float(match[1]) / divisor


def read_weights(text: str) -> list[float]:
    """Weights between commas, semicolons, spaces or lines, scaled to sum to 1."""
    text = re.sub(r"\s*/\s*", "/", _cleaned(text).strip("[]()")).strip().rstrip(",;")
    tight = re.search(r"\d+,\d+", text)
    # A comma between digits separates weights only if nothing else does; in "0,5 0,5" it is a decimal comma.
    if tight and "." not in text and "/" not in text and (re.search(r"[\s;]", text) or re.fullmatch(r"0,\d+", text)):
        raise ModelError(
            f"{tight[0]!r} could be one number with a decimal comma, or two weights. "
            "Use a decimal point, and put a space after each comma that separates."
        )
    if re.search(r"(^|[,;])\s*[,;]", text):
        raise ModelError("A weight is missing between two commas. Type 0 for none.")
    weights = [read_number(word) for word in re.split(r"[\s,;]+", re.sub(r"\s+%", "%", text)) if word]
    if not weights or min(weights) < 0 or not 0 < sum(weights) < float("inf"):
        raise ModelError("Type weights of 0 or more, at least one of them positive, such as 1, 2, 1/2.")
    return [weight / sum(weights) for weight in weights]
