"""The box for a written answer."""

from collections.abc import Callable, Mapping
from pathlib import Path

import anywidget
import traitlets

from ..answer_files import Answers
from ..keeping.browser import shelf_of


class WritingBox(anywidget.AnyWidget):
    """Calls ``on_text()`` as the student types, with the text in ``value``.

    A student may write on for minutes in a page whose kernel has gone, as Binder's does after a break. So the kernel
    acknowledges each text. Without that the page says so, and itself puts the text in the browser's storage.
    """

    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
    _css = Path(__file__).with_name("forms.css").read_text(encoding="utf-8")
    value = traitlets.Unicode().tag(sync=True)
    draft = traitlets.Dict().tag(sync=True)
    """Where the page stores a text, and the empty answer file that it fills in."""

    def __init__(self, work: Answers, key: str, on_text: Callable[[], None]) -> None:
        empty = Answers(work.lab, work.student).to_bytes().decode()
        super().__init__(draft={"shelf": shelf_of(work), "key": key, "file": empty})
        self._on_text = on_text
        self.on_msg(self._on_message)

    def type(self, text: str) -> None:
        """Act as if the student had typed this."""
        self._on_message(self, {"text": text, "stamp": ""}, [])

    def _on_message(self, _: object, message: Mapping[str, object], buffers: object) -> None:
        if "text" in message:
            self.value = str(message["text"])
            self.send({"received": message["stamp"]})
            self._on_text()
