"""A lab as a notebook uses it: a workbook, and the widgets that show it."""

from collections.abc import Callable
from typing import Any

from .workbook import Workbook


class Lab(Workbook):
    """The exercises of lab 1 to 8, with numbers that follow from ``student``.

    For a lab of your own, give it any name, and ``exercises={key: function from a Draw to an exercise}``.
    """

    def exercise(self, key: str, function: Callable[..., Any] | None = None) -> Any:
        """The exercise's widget. For a write-a-function exercise, pass the function."""
        from .views import ExerciseView

        self._views[key] = ExerciseView(self, key, None if function is None else self.check(key, function))
        return self._views[key]

    def predict(self, key: str, panel: Any) -> Any:
        """A prediction's widget, which shows ``panel`` once the student has committed to an option."""
        from .views import ExerciseView

        self._views[key] = ExerciseView(self, key, panel=panel)
        return self._views[key]

    def progress(self) -> Any:
        """The score so far, a link that downloads the answers, and a button that restores them."""
        from .views import ProgressView

        self._views[""] = ProgressView(self)
        return self._views[""]
