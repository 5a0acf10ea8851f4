"""The form in which a student gives their identifier."""

from collections.abc import Callable, Mapping
from pathlib import Path

import anywidget
import traitlets


class IdentifierForm(anywidget.AnyWidget):
    """The text and the click travel in one message, so a busy kernel never acts on half of an identifier."""

    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
    _css = Path(__file__).with_name("forms.css").read_text(encoding="utf-8")
    student = traitlets.Unicode().tag(sync=True)
    is_own_computer = traitlets.Bool().tag(sync=True)
    warning = traitlets.Unicode().tag(sync=True)
    takes_focus = traitlets.Bool().tag(sync=True)
    """For a form that a click has opened. One that appears during Run All leaves the keyboard where it is."""

    def __init__(
        self, student: str, is_own_computer: bool, on_submit: Callable[[str, bool], None], on_cancel: Callable[[], None]
    ) -> None:
        super().__init__(student=student, is_own_computer=is_own_computer)
        self.submit, self._on_cancel = on_submit, on_cancel
        self.on_msg(self._on_message)

    def _on_message(self, _: object, message: Mapping[str, object], buffers: object) -> None:
        if "student" in message:
            self.submit(str(message["student"]), bool(message["isOwnComputer"]))
        elif "cancel" in message:
            self._on_cancel()
