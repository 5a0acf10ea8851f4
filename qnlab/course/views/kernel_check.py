"""Makes sure that the kernel has caught up with the page, before the page says "Saved" or gives a download."""

from collections.abc import Callable, Mapping
from pathlib import Path

import anywidget


class KernelCheck(anywidget.AnyWidget):
    """After each answer, and before each download, the page asks the kernel for a reply.

    A kernel takes messages in order, so its reply proves that it has taken in the answer, and the download that comes
    with the reply holds it. If none comes, as on Binder after a break, the page says that the answer is not saved.
    ``download()`` gives the name and the content of the answer file.
    """

    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
    _css = Path(__file__).with_name("forms.css").read_text(encoding="utf-8")

    def __init__(self, download: Callable[[], tuple[str, bytes]]) -> None:
        super().__init__()
        self._download = download
        self.on_msg(self._on_message)

    def _on_message(self, _: object, message: Mapping[str, object], buffers: object) -> None:
        if "stamp" in message:
            name, content = self._download()
            self.send({"stamp": message["stamp"], "name": name}, [content] if message["wantsFile"] else [])
