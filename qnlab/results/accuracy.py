"""Which method made a result, and how far it can be off."""

import math
from dataclasses import dataclass, replace
from html import escape


@dataclass(frozen=True)
class Accuracy:
    """How a result was made. Printing it gives one sentence, followed by the notes.

    Attributes
    ----------
    method : str
        The method, such as ``"product-form"``.
    statement : str
        How exact the result is, in words.
    error : float
        The probability at or beyond the cut of a truncated answer. It is 0 for an exact answer, and NaN for a
        simulation or an approximation of the means.
    notes : tuple of str
        What was assumed, and anything else that a reader should know.
    """

    method: str
    statement: str
    error: float = 0.0
    notes: tuple[str, ...] = ()

    def with_notes(self, *notes: str) -> "Accuracy":
        """A copy with these notes added. None is given twice."""
        return replace(self, notes=tuple(dict.fromkeys(self.notes + notes)))

    def __str__(self) -> str:
        return " ".join([f"{self.method}: {self.statement}.", *self.notes])


class Result:
    """Anything that an engine answers with.

    Attributes
    ----------
    accuracy : Accuracy
        Which method made this result, and how exact it is.
    """

    accuracy: Accuracy

    @property
    def method(self) -> str:
        """The method that made this result."""
        return self.accuracy.method

    @property
    def error(self) -> float:
        """The probability at or beyond the truncation: 0 if exact, NaN if simulated."""
        return self.accuracy.error

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed, and anything else that a reader of this result should know."""
        return self.accuracy.notes

    def _card(self, title: str, body: str) -> str:
        """HTML for a notebook. Its classes keep MathJax from reading a $ in a user's name as mathematics."""
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><b>{escape(title)}</b>{body}'
            f"<div><small>{escape(str(self.accuracy))}</small></div></div>"
        )


def tiny_chance_in_words(chance: float) -> str:
    """A truncation's error for a student, who may not read 3e-07."""
    one_in = 10 ** min(math.floor(-math.log10(chance)), 9)
    return f"at most 1 in {one_in:,}"
