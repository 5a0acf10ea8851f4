"""What a student is told about the keeping of their work, and the buttons that go with it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial

from ..desk import Desk
from ..keeping.disk import FOLDER
from .pieces import counted

LIMITS = (
    "Download your answers before you leave: a download works everywhere. The copy in this browser will not be there "
    "on another computer, after a private window is closed, or if Binder gives you another web address next time."
)
_NO_COPY = {
    "unknown": "",
    "off": " This browser's storage is switched off, so it keeps no copy.",
    "full": " This browser's storage is full, so its copy is not up to date.",
}


@dataclass(frozen=True)
class Message:
    title: str
    text: str
    is_warning: bool = False
    actions: Mapping[str, Callable[[], object]] = field(default_factory=dict, compare=False)


def who(student: str) -> str:
    return f"as “{student}”" if student else "with no identifier"


def status(desk: Desk, key: str | None) -> str:
    """One line: who is working, and where the answer to this exercise is; without a key, where they all are."""
    working = f"Working {who(desk.book.student)}."
    if desk.file is None:
        return f"{working} Answers are not saved by themselves here, so download them."
    storage = desk.browser.storage if desk.browser else "unknown"
    is_answered = bool(desk.book.answers) if key is None else key in desk.book.answers
    saved = "Saved in" if is_answered else "Answers go to"
    if desk.file.problem:
        in_browser = f" {saved} this browser only." if storage == "working" else f" Not saved.{_NO_COPY[storage]}"
        return working + in_browser
    place = f"{FOLDER}/{desk.file.path.name}" if key is None and is_answered else f"the folder {FOLDER}"
    ending = " and this browser." if storage == "working" else f".{_NO_COPY[storage]}"
    return f"{working} {'✓ ' * is_answered}{saved} {place}{ending}"


def messages(desk: Desk, ask_identifier: Callable[[], object]) -> Iterator[Message]:
    """All that needs the student's attention now."""
    yield from _about_the_file(desk)
    yield from _about_the_identifier(desk, ask_identifier)
    if desk.offers:
        count = len(set().union(*map(desk.book.ledger.news_in, desk.offers)))
        yield Message(
            "Restore?",
            f"This browser holds work on {counted(count, 'exercise')}, done {who(desk.book.student)}, that is missing "
            "here. Restoring it keeps any later answers.",
            actions={
                "Restore from this browser": partial(desk.answer_offer, True),
                "Not now": partial(desk.answer_offer, False),
            },
        )


def _about_the_file(desk: Desk) -> Iterator[Message]:
    if desk.file and desk.file.problem:
        yield Message(
            "Not saved to disk:",
            f"{desk.file.problem}. What was saved before is unharmed. Download your answers before you leave.",
            is_warning=True,
            actions={"Try again": desk.save_again},
        )
    if desk.file and desk.file.notices:
        yield Message("Note.", " ".join(desk.file.notices), is_warning=True, actions={"OK": desk.dismiss_notices})


def _about_the_identifier(desk: Desk, ask_identifier: Callable[[], object]) -> Iterator[Message]:
    student = desk.book.student
    if desk.is_assumed:
        yield Message(
            f"Are you “{student}”?",
            "That identifier was last used here, and these are its numbers and answers.",
            actions={"Yes, that is me": desk.confirm_identifier, "No, change it": ask_identifier},
        )
    if lines := desk.readers.out_of_step(student):
        yield Message(
            "Choose Run ▸ Run All Cells.",
            f"The cell with “{lines[0]}” ran before the identifier changed, so the results in this notebook "
            "do not match the exercises yet.",
            is_warning=True,
        )
    if left := desk.left_answers():
        same = sum(left.values())
        actions = {f"Bring over {counted(same, 'answer')}": partial(desk.settle_left_answers, True)} if same else {}
        yield Message(
            "Nothing is lost.",
            f"Work on {counted(len(left), 'exercise')} was done with no identifier. It is kept, and shows again if you "
            "empty the identifier. "
            + (
                "If it is yours, you can bring over the answers whose question is the same."
                if same
                else "Your own questions have other numbers."
            ),
            actions=actions | {"Leave it": partial(desk.settle_left_answers, False)},
        )
