"""The four kinds of exercise, and how each judges an answer."""

import hashlib
import math
import random
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from itertools import islice
from typing import Any, ClassVar, SupportsFloat, TypeAlias, TypeVar

from ..errors import ModelError
from ..inputs import checks
from ..inputs.typed import Quantity, read_quantity
from ..inputs.units import read_unit

T = TypeVar("T")
TOLERANCE = 0.006
"""Relative. Three significant digits are always enough."""

_EVERYDAY_TIMES = ("milliseconds", "seconds", "minutes", "hours")
_LENGTHS = ("shorter", "the same", "longer")

N_FOR_N_MINUS_1 = "You used N where N − 1 belongs: a job never finds itself in the queue."
RATE_FOR_MEAN = "You used a rate where a mean belongs, or the other way round. Each is 1 over the other."
EXTERNAL_FOR_TOTAL = "You used the rate from outside. The station also serves the jobs that come round again."
PER_VISIT_FOR_PER_JOB = "That is for one visit. A job makes several."
WAITING_FOR_RESPONSE = "That is the waiting alone. Add the job's own service."
NO_WAITING = "That is the service alone. Jobs also wait."


class Draw:
    """A student's own numbers. They follow from the texts given, and are the same on every computer and version."""

    def __init__(self, student: str, *context: object) -> None:
        self.student = student
        seed = "\n".join(map(str, (student, *context))).encode(errors="surrogatepass")
        digest = hashlib.sha256(seed).digest()
        self.uniform: Callable[[], float] = random.Random(int.from_bytes(digest, "big")).random

    def __call__(self, *options: T) -> T:
        return options[int(self.uniform() * len(options))]


@dataclass(frozen=True)
class Feedback:
    correct: bool | None
    """None if there was no answer to judge, or if it is one for a person to read."""
    text: str
    mistakes: tuple[str, ...] = field(default=(), compare=False)
    """The named mistakes that were recognised, each as the sentence that the student is told."""

    def __repr__(self) -> str:
        return {True: "Correct. ", False: "Not yet. ", None: ""}[self.correct] + self.text


def _close(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=TOLERANCE, abs_tol=1e-9)


def _is_near(value: object, expected: object) -> bool:
    """For results from a file or a student's function, which may be anything."""
    try:
        return isinstance(value, int | float) and isinstance(expected, SupportsFloat) and _close(value, float(expected))
    except OverflowError:
        return False


@dataclass(frozen=True)
class Numeric:
    """The student gives a number, or arithmetic that comes to it, with or without a unit.

    Parameters
    ----------
    question : str
    answer : float
        Anything within 0.6% of it is right, so three significant digits are always enough.
    mistakes : dict
        What to say, and the wrong value that it is said for.
    hints : sequence of str
        Shown one at a time.
    solution : str
        The worked solution.
    unit : str
        The unit of ``answer`` and ``mistakes``: a time such as "minutes", a rate such as "calls per hour", a thing
        that is counted such as "servers", or "share" or "factor". An answer in another unit of time is converted,
        and a bare number is taken to be in this unit. Without a unit, only bare numbers are taken.

    Examples
    --------
    >>> from qnlab import course
    >>> stay = course.Numeric("How many minutes does a customer stay?", 5, unit="minutes")
    >>> stay.judge("T = 2/(1-0.6)")
    Correct. The answer is 5 minutes.
    >>> stay.judge("300 s").correct
    True
    >>> stay.judge("300")
    Not yet. That is in seconds. The question asks for minutes.
    """

    question: str
    answer: float
    _: KW_ONLY
    mistakes: Mapping[str, float] = field(default_factory=dict)
    hints: Sequence[str] = ()
    solution: str = ""
    unit: str = ""

    def __post_init__(self) -> None:
        if self.unit != "":
            read_unit(checks.name(self.unit, "The exercise's unit"))

    def judge(self, given: object) -> Feedback:
        try:
            typed = read_quantity(given) if isinstance(given, str) else Quantity(checks.number(given, "The answer"), "")
            value = self._in_own_unit(typed)
        except ModelError as error:
            return Feedback(None, str(error))
        except OverflowError:
            return Feedback(None, "That number is too large; the limit is about 1e308. Give a smaller one.")
        if _close(value, self.answer):
            return Feedback(True, f"The answer is {self._written(self.answer)}.")
        recognised = [text for text, wrong in self.mistakes.items() if _close(value, wrong)]
        recognised = recognised or list(islice(self._slips(value, typed, "%" in str(given)), 1))
        reply = " Or else: ".join(recognised) or "Check your working, or take a hint."
        if isinstance(given, str) and not re.fullmatch(r"[+-]?[\d.,]+ ?%?", given.strip()):
            reply = f"Your answer comes to {self._written(value)}. {reply}"
        return Feedback(False, reply, tuple(recognised))

    def _written(self, value: float) -> str:
        return read_unit(self.unit).after(f"{value:.4g}") if self.unit else f"{value:.4g}"

    def _in_own_unit(self, typed: Quantity) -> float:
        if not typed.unit:
            return typed.value
        if not self.unit:
            raise ModelError(
                f"This exercise cannot convert {typed.unit[:40]!r}. Type the number alone, in the question's own unit."
            )
        own = read_unit(self.unit)
        factor = read_unit(typed.unit).factor_to(own)
        if factor is None:
            raise ModelError(f"The unit {typed.unit[:40]!r} does not fit here. Give {own.wanted}.")
        return typed.value * factor

    def _slips(self, value: float, typed: Quantity, as_percentage: bool) -> Iterator[str]:
        """Mistakes that any exercise can meet, the likeliest first."""
        own = read_unit(self.unit or "share")
        if typed.unit and _close(typed.value, self.answer):
            yield f"The number is right for {own}, but you gave it another unit."
        # Only a bare number leaves its unit open.
        if own.time and not typed.unit and not as_percentage:
            for name in _EVERYDAY_TIMES:
                other = own.with_time(name)
                factor = other.factor_to(own) or 1
                if math.isclose(value * factor, self.answer, rel_tol=TOLERANCE):
                    yield f"That is {'in ' * bool(other.top)}{other}. The question asks for {own}."
        if own.is_share and not as_percentage and _close(value, 100 * self.answer):
            yield "That is 100 times too large. If you mean a percentage, add the % sign."
        if as_percentage and _close(100 * value, self.answer):
            yield "That is 100 times too small. Leave out the % sign."
        if math.isclose(value, self.answer, rel_tol=0.03):
            yield "That is close. Keep more digits as you work, and give three."


@dataclass(frozen=True)
class MultipleChoice:
    question: str
    options: Mapping[str, str]
    """Each option, and what to say to someone who chooses it wrongly."""
    answer: str
    _: KW_ONLY
    hints: Sequence[str] = ()
    solution: str = ""
    prediction: bool = False
    """A prediction is made once, before a panel is shown, and is not scored."""

    def __post_init__(self) -> None:
        checks.known(self.answer, self.options, "option", "The exercise's answer")

    def judge(self, given: Any) -> Feedback:
        matches = [
            option for option in self.options if isinstance(given, str) and option.lower() == given.strip().lower()
        ]
        if not matches:
            return Feedback(None, f"Choose one of: {'; '.join(self.options)}.")
        if matches[0] == self.answer:
            return Feedback(True, self.solution)
        reply = self.options[matches[0]]
        return Feedback(False, reply, (reply,) if reply and not self.prediction else ())


@dataclass(frozen=True)
class Function:
    """The student writes a function.

    Only its results on ``cases`` are kept, so checking a file never runs their code.
    """

    question: str
    cases: Sequence[tuple[Any, ...]]
    answer: Callable[..., float]
    _: KW_ONLY
    mistakes: Mapping[str, Callable[..., float]] = field(default_factory=dict)
    hints: Sequence[str] = ()
    solution: str = ""
    """Python code that defines a right function."""

    def results(self, function: Callable[..., Any]) -> list[Any]:
        found: list[Any] = []
        for case in self.cases:
            try:
                value = function(*case)
                found.append(None if value is None or value is ... else checks.number(value, "The result"))
            except Exception as error:
                found.append(f"{type(error).__name__}: {error}"[:200])
        return found

    def judge(self, given: Any) -> Feedback:
        results = self.results(given) if callable(given) else given
        if not isinstance(results, list) or len(results) != len(self.cases) or all(value is None for value in results):
            return Feedback(None, "Not answered yet: make the function return a number, and run the cell again.")

        for case, value in zip(self.cases, results, strict=True):
            if not _is_near(value, expected := self.answer(*case)):
                recognised = [
                    text for text, wrong in self.mistakes.items() if all(map(_is_near, results, self.results(wrong)))
                ]
                shown = f"{value:.4g}" if isinstance(value, float) else value
                return Feedback(
                    False,
                    " ".join(
                        [f"For ({', '.join(map(repr, case))}) it gives {shown}, not {expected:.4g}.", *recognised]
                    ),
                    tuple(recognised),
                )
        return Feedback(True, f"It is right in all {len(self.cases)} cases.")


@dataclass(frozen=True)
class Written:
    """The student answers in their own words, for the lecturer to read. It is never scored.

    Parameters
    ----------
    question : str
    hints : sequence of str
        Shown one at a time.
    solution : str
        A model answer, for the student to compare their own with.

    Attributes
    ----------
    max_characters : int
        The longest answer that is taken: 10,000 characters, or about three pages.

    Examples
    --------
    >>> from qnlab import course
    >>> why = course.Written("Why does a queue form below full load?", solution="Arrivals come in clumps.")
    >>> why.accepts("Because of chance."), why.accepts("  ")
    (True, False)
    >>> why.judge("Because of chance.")
    You wrote 3 words. A written answer is read by a person, and is not scored.
    """

    question: str
    _: KW_ONLY
    hints: Sequence[str] = ()
    solution: str = ""
    max_characters: ClassVar[int] = 10_000

    def accepts(self, given: object) -> bool:
        """Whether this is an answer to keep: some text, within the limit."""
        return isinstance(given, str) and bool(given.strip()) and len(given) <= self.max_characters

    def judge(self, given: object) -> Feedback:
        """Feedback that is neither right nor wrong. For an answer that is not taken, it says why."""
        if not isinstance(given, str) or not given.strip():
            return Feedback(None, "Not answered yet: write your answer in the box.")
        if len(given) > self.max_characters:
            return Feedback(
                None, f"That is {len(given):,} characters; the limit is {self.max_characters:,}. Shorten it."
            )
        words = len(given.split())
        length = "1 word" if words == 1 else f"{words:,} words"
        return Feedback(None, f"You wrote {length}. A written answer is read by a person, and is not scored.")


Exercise: TypeAlias = Numeric | MultipleChoice | Function | Written


def trend(before: float, after: float, words: Sequence[str] = _LENGTHS) -> str:
    """The word for a change, so that a solver, and not the author, picks the right option."""
    return words[1] if math.isclose(before, after, rel_tol=1e-6, abs_tol=1e-9) else words[2 * int(after > before)]


def prediction(question: str, options: Sequence[str], answer: str, reason: str) -> MultipleChoice:
    return MultipleChoice(
        question, dict.fromkeys(options, f"It is: {answer}. {reason}"), answer, solution=reason, prediction=True
    )


def predicted_change(question: str, before: float, after: float, reason: str) -> MultipleChoice:
    return prediction(question, _LENGTHS, trend(before, after), reason)
