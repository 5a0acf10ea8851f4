"""The foot of every view: who is working, where the answers are saved, and their download."""

from html import escape

import ipywidgets as widgets

from ...panels.machinery.export import download_link
from ...panels.machinery.page import banner
from ..desk import Desk
from ..keeping.disk import download_name
from .identifier_form import IdentifierForm
from .kernel_check import KernelCheck
from .messages import LIMITS, Message, messages, status, who
from .pieces import BLUE, ORANGE, button, counted, refill, row, set_visible, text

_SMALL = "font-size:12px"


class Footer:
    def __init__(self, desk: Desk, key: str | None) -> None:
        self._desk, self._key = desk, key
        self._shown: list[Message] = []
        self._student = desk.book.student
        self.form: IdentifierForm | None = None
        self.status = widgets.HTML(layout={"flex": "1 1 400px"}).add_class("qnlab-verdict")
        self.download = widgets.HTML(tooltip=LIMITS)
        self.change = button("", self.open_form)
        self.resume = button("", lambda: desk.choose(desk.others[0].student))
        self._messages, self._form = widgets.VBox(), widgets.VBox()
        line = row(self.status, row(self.download, self.resume, self.change))
        line.layout.border_top, line.layout.margin = "1px solid #8884", "4px 0 0 0"
        self.widget = widgets.VBox([KernelCheck(self._answer_file), self._messages, self._form, line]).add_class(
            "qnlab-footer"
        )

    def refresh(self) -> None:
        desk, book = self._desk, self._desk.book
        if book.student != self._student:
            self._student = book.student
            self._close_form()
        self.status.value = text(escape(status(desk, self._key)), _SMALL)
        link = download_link(*self._answer_file())
        self.download.value = text(link, f"{_SMALL};margin:0 8px")
        self.change.description = "Change identifier" if book.student else "Give your identifier"
        self.resume.description = f"I am “{desk.others[0].student}”" if desk.others else ""
        set_visible(self.resume, desk.others)
        set_visible(self.change, not desk.is_set_in_code and not self.form)
        if self.form:
            self.form.warning = self._warning()
        current = list(messages(desk, self.open_form))
        if current != self._shown:
            self._shown = current
            refill(self._messages, [_box(message) for message in current])

    def _answer_file(self) -> tuple[str, bytes]:
        book = self._desk.book
        return download_name(book.name, book.student), book.to_bytes()

    def open_form(self, takes_focus: bool = True) -> None:
        if not self.form and not self._desk.is_set_in_code:
            is_own_computer = bool(self._desk.browser and self._desk.browser.is_own_computer)
            self.form = IdentifierForm(self._desk.book.student, is_own_computer, self._choose, self._cancel)
            self.form.takes_focus = takes_focus
            refill(self._form, [self.form])
            self.refresh()

    def _close_form(self) -> None:
        self.form = None
        refill(self._form, [])

    def _cancel(self) -> None:
        self._close_form()
        self.refresh()

    def _choose(self, student: str, is_own_computer: bool) -> None:
        self._close_form()
        self._desk.choose(student, is_own_computer)

    def _warning(self) -> str:
        book = self._desk.book
        warning = "The numbers in the exercises change with the identifier."
        if not book.answers:
            return f"{warning} Use the same one each time."
        return (
            f"{warning} Nothing is lost: the work on {counted(len(book.answers), 'exercise')} done {who(book.student)} "
            "is kept, and shows again if you change back."
        )


def _box(message: Message) -> widgets.HBox:
    colour, role = (ORANGE, "alert") if message.is_warning else (BLUE, "status")
    html = text(banner(escape(message.title), colour, message.text, role))
    buttons = [button(label, action) for label, action in message.actions.items()]
    return row(widgets.HTML(html, layout={"flex": "1 1 400px"}), *buttons)
