"""What happens to the answer that a new one replaces, and how two copies of the same work become one.

Copies are merged exercise by exercise. The later answer wins, except that of two predictions the first stands.
The answer that gives way is filed, if anyone could want it: a wrong one under ``attempts``, for the lecturer's report,
and passing code, a right answer or a written text under ``earlier``, for the student.
"""

import copy
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

from ..answer_files import Answer, Answers
from ..exercises import Exercise, Function, MultipleChoice, Written

T = TypeVar("T")
MOST_ATTEMPTS, MOST_EARLIER = 20, 5
LARGE_CUT = 40
"""Characters. A written answer that loses this many at one stroke keeps its earlier version."""


def is_prediction(exercise: Exercise | None) -> bool:
    return isinstance(exercise, MultipleChoice) and exercise.prediction


@dataclass(frozen=True)
class _Entry:
    answer: Answer
    source: str
    time: float | None
    """None for an answer from a version 1 file."""


class Ledger:
    """Makes every change to ``work``. An exercise is looked up only when one of its answers must give way."""

    def __init__(self, work: Answers, keys: list[str], exercises: Mapping[str, Exercise]) -> None:
        self.work, self._keys, self._exercises = work, keys, exercises

    def record(self, key: str, answer: Answer, source: str = "", *, was_unseen: bool = False) -> None:
        """Enter a new answer. ``was_unseen`` says that the one it replaces has only just come from another tab."""
        old = _entry(self.work, key)
        if old and ((old.answer, old.source) == (answer, source) or is_prediction(self._exercise(key))):
            return
        # A new answer must win every later merge, even if the old one came from a computer whose clock is ahead.
        not_before = (old.time or 0) + 0.001 if old else 0
        new = _Entry(answer, source, round(max(time.time(), not_before), 3))
        self._enter(key, new)
        if old:
            self._file_away(key, old, new, is_deliberate=not was_unseen)

    def merge(self, other: Answers) -> None:
        """Take in another copy of the same student's work in the same lab."""
        other = other.with_keys(self._keys)
        for key, attempts in other.attempts.items():
            self.work.attempts[key] = _joined(attempts, self.work.attempts.get(key, []), MOST_ATTEMPTS)
        for key, texts in other.earlier.items():
            self.work.earlier[key] = _joined(texts, self.work.earlier.get(key, []), MOST_EARLIER)
        for key in other.answers:
            ours, theirs = _entry(self.work, key), _entry(other, key)
            assert theirs is not None
            if ours is None:
                self._enter(key, theirs)
            elif ours != theirs:
                winner, loser = (theirs, ours) if self._wins(key, theirs, ours) else (ours, theirs)
                self._enter(key, winner)
                self._file_away(key, loser, winner, is_deliberate=False)

    def news_in(self, other: Answers) -> set[str]:
        """The exercises for which another copy holds an answer or a text that this one lacks."""
        trial = Ledger(copy.deepcopy(self.work), self._keys, self._exercises)
        trial.merge(other)
        return {key for key in trial.work.answers if _what_is_shown(trial.work, key) != _what_is_shown(self.work, key)}

    def _exercise(self, key: str) -> Exercise | None:
        """None for a key of another edition of the lab. Its answer is carried along untouched."""
        return self._exercises[key] if key in self._keys else None

    def _wins(self, key: str, theirs: _Entry, ours: _Entry) -> bool:
        if theirs.time is None:
            return False
        # Two answers of the same instant are ordered by their text, so that both tabs pick the same one.
        is_later = (theirs.time, repr(theirs)) > (ours.time or 0, repr(ours))
        return not is_later if is_prediction(self._exercise(key)) else is_later

    def _enter(self, key: str, entry: _Entry) -> None:
        self.work.answers[key] = entry.answer
        self.work.sources.pop(key, None)
        self.work.times.pop(key, None)
        if entry.source:
            self.work.sources[key] = entry.source
        if entry.time is not None:
            self.work.times[key] = entry.time

    def _file_away(self, key: str, old: _Entry, new: _Entry, is_deliberate: bool) -> None:
        exercise = self._exercise(key)
        if exercise is None or is_prediction(exercise):
            return
        if isinstance(exercise, Written):
            if _characters_lost(str(old.answer), str(new.answer)) >= (LARGE_CUT if is_deliberate else 1):
                _append(self.work.earlier, key, str(old.answer), MOST_EARLIER)
            return
        was_right = exercise.judge(old.answer).correct
        if was_right is False and old.answer != new.answer:
            _append(self.work.attempts, key, old.answer, MOST_ATTEMPTS)
        elif was_right and isinstance(exercise, Function):
            if old.source and old.source != new.source:
                _append(self.work.earlier, key, old.source, MOST_EARLIER)
        elif was_right and not is_deliberate and not exercise.judge(new.answer).correct:
            _append(self.work.earlier, key, str(old.answer), MOST_EARLIER)


def _entry(work: Answers, key: str) -> _Entry | None:
    return _Entry(work.answers[key], work.sources.get(key, ""), work.times.get(key)) if key in work.answers else None


def _what_is_shown(work: Answers, key: str) -> tuple[object, ...]:
    return work.answers.get(key), work.sources.get(key), work.earlier.get(key, [])


def _joined(older: list[T], newer: list[T], most: int) -> list[T]:
    return ([item for item in older[-most:] if item not in newer] + newer)[-most:]


def _append(table: dict[str, list[T]], key: str, item: T, most: int) -> None:
    if item not in table.get(key, []):
        table[key] = [*table.get(key, []), item][-most:]


def _characters_lost(old: str, new: str) -> int:
    """How much of ``old`` lies between the start and the end that it shares with ``new``."""
    start = _shared_start(old, new)
    end = _shared_start(old[start:][::-1], new[start:][::-1])
    return len(old) - start - end


def _shared_start(one: str, other: str) -> int:
    shorter = min(len(one), len(other))
    return next((i for i in range(shorter) if one[i] != other[i]), shorter)
