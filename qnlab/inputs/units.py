"""Units of time, rates and counts, as people type them: "min", "per hour", "jobs/s", "customers".

A unit is one word, or one word per another. Words for time convert into each other. Any other word stands for
itself and its synonyms, so a word that is not known here can never be dropped in silence.
"""

import re
from dataclasses import dataclass

from ..errors import ModelError

SECONDS = {
    "microseconds": 1e-6,
    "milliseconds": 1e-3,
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": 86_400.0,
    "weeks": 604_800.0,
}
_SHORT = {
    "microseconds": "µs μs us usec",
    "milliseconds": "ms msec",
    "seconds": "s sec secs",
    "minutes": "min mins",
    "hours": "h hr hrs",
    "days": "d",
    "weeks": "wk",
}
_TIMES = {word: name for name, short in _SHORT.items() for word in (name, name[:-1], *short.split())}
_SYNONYMS = {
    "jobs": "job customer request req order part phone repair patient student user download call packet arrival "
    "task item person people place slot",
    "servers": "server barista worker machine line agent person people",
    "visits": "visit consultation",
    "share": "share erlang",
    "factor": "factor time x × fold",
}


def time_named(word: str) -> str | None:
    """The full name of a unit of time, such as "minutes" for "min"; None for any other word."""
    return _TIMES.get(word.lower())


def _meanings(word: str) -> frozenset[str]:
    if not word:
        return frozenset()
    if time_named(word):
        return frozenset({"time"})
    forms = {word.lower(), word.lower().removesuffix("s")}
    families = {family for family, words in _SYNONYMS.items() if forms.intersection(words.split())}
    # Letter case tells short symbols apart, such as MB and Mb.
    return frozenset(families or {f"other {form}" for form in (forms if len(word) > 3 else {word})})


def _size(word: str) -> float:
    return SECONDS.get(time_named(word) or "", 1.0)


@dataclass(frozen=True)
class Unit:
    """``top`` per ``bottom``. Either may be empty."""

    top: str
    bottom: str = ""

    @property
    def is_share(self) -> bool:
        return "share" in _meanings(self.top)

    @property
    def time(self) -> str | None:
        """The unit of time in it, if it has one."""
        return time_named(self.top) or time_named(self.bottom)

    @property
    def wanted(self) -> str:
        """What to ask for, to follow "Give"."""
        if self.is_share:
            return "a share, such as 0.25 or 25%"
        if "factor" in _meanings(self.top) and not self.bottom:
            return "a factor, such as 2.5"
        if time_named(self.top):
            return f"a time, in {self}"
        return f"a rate, in {self}" if self.time and self.top else f"a number {'of ' * bool(self.top)}{self}"

    @property
    def label(self) -> str:
        """What stands after the box that a number is typed in. A share needs nothing."""
        return "" if self.is_share else "times" if self.top == "factor" and not self.bottom else str(self)

    def with_time(self, name: str) -> "Unit":
        """The same unit, with another unit of time in it."""
        return Unit(name, self.bottom) if time_named(self.top) else Unit(self.top, name.removesuffix("s"))

    def factor_to(self, other: "Unit") -> float | None:
        """What turns a number in this unit into one in the other; None if they measure different things."""
        top, other_top = _meanings(self.top), _meanings(other.top)
        bottom, other_bottom = _meanings(self.bottom), _meanings(other.bottom)
        # "per hour" fits "repairs per hour", and "seconds per request" fits "seconds".
        tops_fit = top & other_top or (not top and "time" not in other_top) or (not other_top and "jobs" in top)
        per_job = "jobs" in bottom | other_bottom and not (bottom and other_bottom) and top
        bottoms_fit = bottom & other_bottom or bottom == other_bottom or per_job
        if not (tops_fit and bottoms_fit):
            return None
        return _size(self.top) / _size(other.top) * _size(other.bottom) / _size(self.bottom)

    def after(self, number: str) -> str:
        """The number followed by this unit, as a sentence would have it."""
        if self.is_share or self.top == "factor":
            return number
        top = self.top.removesuffix("s") if number == "1" and len(self.top) > 3 else self.top
        return f"{number} {Unit(top, self.bottom)}"

    def __str__(self) -> str:
        return f"{self.top} per {self.bottom}".strip() if self.bottom else self.top


def read_unit(text: str) -> Unit:
    """A unit from its text.

    >>> from qnlab.inputs.units import read_unit
    >>> read_unit("jobs/min").factor_to(read_unit("customers per hour"))
    60.0
    """
    words = re.sub(r"^[(\[](.*)[)\]]$", r"\1", text.strip().rstrip("."))
    words = re.sub(r"\s*\bon average$", "", words, flags=re.IGNORECASE).strip()
    if words.lower() in ("hz", "hertz"):
        return Unit("", "second")
    whole = re.fullmatch(r"of (?:the |all )?(\w+)", words, re.IGNORECASE)
    if whole and (whole[1].lower() in ("time", "work") or "jobs" in _meanings(whole[1])):
        return Unit("share")
    words = re.sub(r"(\w+?)(?:⁻¹|(?:\^|\*\*)?\(?-1\)?)$", r"/\1", words)
    parts = re.split(r"(?:^1\s*)?/|\b(?:per|an?|each|every)\s", words, flags=re.IGNORECASE)
    parts = [part.strip().rstrip(".") for part in parts]
    if len(parts) > 2 or not parts[-1]:
        raise ModelError(f"Cannot read {text[:40]!r} as a unit. Type one such as min, per hour or jobs/s.")
    return Unit(*parts)
