"""Which method made a result, and how far it can be off."""

from dataclasses import dataclass
from html import escape


@dataclass(frozen=True)
class Accuracy:
    method: str
    statement: str
    error: float = 0.0
    """The probability at or beyond the cut of a truncated answer; NaN where intervals tell the error instead."""
    notes: tuple[str, ...] = ()

    def with_notes(self, *notes: str) -> "Accuracy":
        return Accuracy(self.method, self.statement, self.error, tuple(dict.fromkeys(self.notes + notes)))

    def __str__(self) -> str:
        return " ".join([f"{self.method}: {self.statement}.", *self.notes])


class Result:
    """Anything that an engine answers with."""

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
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><b>{escape(title)}</b>{body}'
            f"<div><small>{escape(str(self.accuracy))}</small></div></div>"
        )
