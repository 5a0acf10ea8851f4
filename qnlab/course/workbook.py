"""One student's exercises and answers in one lab, without any widgets."""

import os
import unicodedata
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ..errors import ModelError
from ..files.storage import read_bytes, write_atomically
from ..inputs import checks
from .answer_files import Answers, read_answers
from .exercises import Draw, Exercise, Feedback, Function, MultipleChoice
from .labs import LABS

_kept: dict[tuple[int | str, str], dict[str, Any]] = {}
"""Answers outlive a `Lab`, so that running a notebook again from the top loses none."""


class _Exercises(dict[str, Exercise]):
    """Each is made when first asked for, since that runs its solvers."""

    def __init__(self, makers: Mapping[str, Callable[[Draw], Exercise]], lab: int | str, student: str) -> None:
        self._make = lambda key: makers[checks.known(key, makers, "exercise", f"Lab {lab}")](Draw(student, lab, key))

    def __missing__(self, key: str) -> Exercise:
        self[key] = self._make(key)
        return self[key]


class Workbook:
    """The exercises of lab 1 to 8, with numbers that follow from ``student``.

    For a lab of your own, give it any name, and ``exercises={key: function from a Draw to an exercise}``.
    """

    def __init__(
        self,
        name: int | str,
        student: str = "",
        *,
        solutions: bool = True,
        exercises: Mapping[str, Callable[[Draw], Exercise]] | None = None,
    ) -> None:
        if exercises is None and name not in LABS:
            raise ModelError(f"There is no lab {name!r}. Choose from 1 to {len(LABS)}.")
        makers = exercises or {make.__name__: make for make in LABS[int(name)]}
        self.name, self.solutions, self.keys = name, solutions, list(makers)
        self.student = " ".join(unicodedata.normalize("NFC", str(student)).casefold().split())
        self.exercises: Mapping[str, Exercise] = _Exercises(makers, name, self.student)
        self.answers = _kept.setdefault((name, self.student), {})
        self._views: dict[str, Any] = {}

    def is_prediction(self, key: str) -> bool:
        exercise = self.exercises[key]
        return isinstance(exercise, MultipleChoice) and exercise.prediction

    def check(self, key: str, answer: Any) -> Feedback:
        """Judge an answer and keep it: a number or its text, an option, or a function. A first prediction stands."""
        exercise = self.exercises[key]
        if isinstance(exercise, Function) and callable(answer):
            answer = exercise.results(answer)
        if self.is_prediction(key):
            answer = self.answers.get(key, answer)
        feedback = exercise.judge(answer)
        if feedback.correct is not None:
            self.answers[key] = answer if isinstance(answer, str | list) else float(answer)
            self._refresh("")
        return feedback

    def marks(self, answers: Mapping[str, Any] | None = None) -> dict[str, bool]:
        """For each exercise but the predictions, whether the kept answer is right."""
        given = self.answers if answers is None else answers
        return {
            key: bool(self.exercises[key].judge(given.get(key)).correct)
            for key in self.keys
            if not self.is_prediction(key)
        }

    def _file(self) -> bytes:
        return Answers(self.name, self.student, self.answers).to_bytes()

    def save(self, path: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write the answers to a file."""
        write_atomically(Path(path), self._file(), overwrite)

    def restore(self, path: str | os.PathLike[str]) -> None:
        """Take in the answers of a file. Any that were given since are kept."""
        self._restore(read_bytes(Path(path)), Path(path).name)

    def _restore(self, content: bytes, name: str) -> None:
        saved = read_answers(content, name)
        if (saved.lab, saved.student) != (self.name, self.student):
            raise ModelError(
                f"{name} is for lab {saved.lab} and student {saved.student!r}. "
                f"Open that lab, set student={saved.student!r} in its first cell, and run all cells again."
            )
        for key in saved.answers:
            checks.known(key, self.keys, "exercise", name)
        self.answers.update(saved.answers | self.answers)
        self._refresh(*self._views)

    def _refresh(self, *keys: str) -> None:
        for key in set(keys).intersection(self._views):
            self._views[key].refresh()

    def __repr__(self) -> str:
        return f"<Lab {self.name} for student {self.student!r}>"
