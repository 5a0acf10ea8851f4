"""A copy of the work in the browser's storage, which outlives a Binder session's disk.

Each kernel writes to a slot of its own, so it cannot overwrite a copy that has not been restored. It is told what the
other slots of the same lab and identifier hold. It offers those that have something new, and clears the others.
"""

import secrets
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import anywidget
import traitlets

from ...errors import ModelError
from ..answer_files import Answers, read_answers
from .disk import stem
from .ledger import Ledger


def shelf_of(work: Answers) -> str:
    """How the storage keys of one lab and identifier begin."""
    return f"qnlab:answers:{stem(work.lab, work.student)}:"


class BrowserCopy(anywidget.AnyWidget):
    """It is never displayed: `browser.js` starts to work as soon as a page hears of it.

    ``on_report(student)`` is called whenever a page has looked at its storage. A page that has just loaded gives
    the identifier that it remembers, which may be empty. Otherwise ``student`` is None.
    """

    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
    order = traitlets.Dict().tag(sync=True)
    """One trait, so that a page never sees one student's text together with another's shelf."""

    def __init__(self, on_report: Callable[[str | None], None]) -> None:
        super().__init__()
        self.storage = "unknown"
        """What the page last said of its storage: "working", "off" or "full"."""
        self.is_own_computer = False
        self._on_report, self._slot = on_report, secrets.token_hex(4)
        self._others: dict[str, str] = {}
        self.on_msg(self._on_message)

    def write(self, ledger: Ledger) -> None:
        """Store the work, and then clear the slots that it makes needless."""
        work, shelf = ledger.work, shelf_of(ledger.work)
        needless = {key: self._others[key] for key, other in self._copies(work).items() if not ledger.news_in(other)}
        text = work.to_bytes().decode() if work.answers else ""
        self.order = {"shelf": shelf, "key": shelf + self._slot, "text": text, "needless": needless}

    def offers(self, ledger: Ledger) -> list[Answers]:
        """The copies in the browser that hold something which the ledger lacks."""
        return [other for other in self._copies(ledger.work).values() if ledger.news_in(other)]

    def remember(self, student: str, is_own_computer: bool) -> None:
        """Have this browser tab remember the identifier; on the student's own computer, the whole browser."""
        self.is_own_computer = is_own_computer
        self.send({"student": student, "isOwnComputer": is_own_computer})

    def _copies(self, work: Answers) -> dict[str, Answers]:
        copies = {}
        for key, text in self._others.items():
            try:
                other = read_answers(text.encode(errors="backslashreplace"), "The browser's copy")
            except ModelError:
                continue  # It is neither offered nor cleared: a newer qnlab may have written it.
            if other.belongs_with(work):
                copies[key] = other
        return copies

    def _on_message(self, _: object, report: Mapping[str, Any], buffers: object) -> None:
        self.storage, self._others = report["storage"], report["others"]
        self.is_own_computer = report["isOwnComputer"]
        self._on_report(report["student"])
