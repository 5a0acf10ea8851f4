"""A student's answers as a small JSON file."""

import json
from dataclasses import dataclass
from typing import Any

from ..errors import ModelError
from ..files.storage import decode
from ..inputs import checks

FORMAT, VERSION = "qnlab answers", 1
_KEYS = ("format", "version", "lab", "student", "answers")


@dataclass(frozen=True)
class Answers:
    lab: int | str
    student: str
    answers: dict[str, Any]

    def to_bytes(self) -> bytes:
        return json.dumps({"format": FORMAT, "version": VERSION, **vars(self)}, indent=1, ensure_ascii=False).encode()


def _once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = {key.strip().lower(): value for key, value in pairs}
    if len(table) < len(pairs):
        raise ModelError("A key stands twice in the file. Download the answers again.")
    return table


def read_answers(content: bytes, name: str) -> Answers:
    try:
        table = json.loads(decode(content, name), object_pairs_hook=_once)
    except (ValueError, RecursionError) as error:
        raise ModelError(f"{name} cannot be read as an answer file: {str(error).rstrip('.')}.") from None
    if not isinstance(table, dict) or str(table.get("format")).lower() != FORMAT:
        raise ModelError(f"{name} is not a qnlab answer file. Download one from the end of a lab.")
    if table.get("version") != VERSION:
        raise ModelError(
            f"{name} has format version {table.get('version')!r}, and this qnlab reads the number {VERSION}. "
            "Download it again, or upgrade qnlab."
        )
    for key in table:
        checks.known(key, _KEYS, "key", name)
    lab, student, answers = (table.get(key) for key in _KEYS[2:])
    if not (isinstance(lab, int | float | str) and isinstance(student, str) and isinstance(answers, dict)):
        raise ModelError(f"{name} lacks its lab, student or answers. Download the answers again.")
    return Answers(lab if isinstance(lab, str) else checks.whole(lab, f"{name}: lab"), student, answers)
