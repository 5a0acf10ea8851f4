"""A button that takes a file from the user's computer."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import anywidget
import traitlets

from ...files.storage import MAX_BYTES


class Upload(anywidget.AnyWidget):
    """Calls ``on_file(name, content)`` for each file that the user picks, even the same one twice.

    The browser refuses a file of more than ``limit`` bytes, and names the limit. The kernel could not: Jupyter's
    websocket takes 10 MB, and drops the connection on a larger message.
    """

    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
    description = traitlets.Unicode().tag(sync=True)
    accept = traitlets.Unicode().tag(sync=True)
    limit = traitlets.Int().tag(sync=True)

    def __init__(
        self, description: str, accept: str, on_file: Callable[[str, bytes], object], limit: int = MAX_BYTES
    ) -> None:
        super().__init__(description=description, accept=accept, limit=limit)
        self._on_file = on_file
        self.on_msg(self._on_message)

    def receive(self, name: str, content: bytes) -> None:
        """Act as if the user had picked this file."""
        self._on_file(name, content)

    def _on_message(self, _: object, message: Mapping[str, object], buffers: Sequence[memoryview]) -> None:
        if "name" in message:
            self.receive(str(message["name"]), b"".join(buffers))
