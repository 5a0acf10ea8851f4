"""Turn a folder of answer files into a table of scores."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import ModelError
from ..files.storage import read_bytes
from ..inputs import checks
from .answer_files import read_answers
from .lab import Lab

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ["file", "student", "lab", "score", "out_of", "predictions_made", "not_right", "problem"]


def _row(path: Path) -> dict[str, Any]:
    saved = read_answers(read_bytes(path), path.name)
    lab = Lab(saved.lab, saved.student)
    for key in saved.answers:
        checks.known(key, lab.keys, "exercise", path.name)
    marks = lab.marks(saved.answers)
    return {
        "student": lab.student,
        "lab": lab.name,
        "score": sum(marks.values()),
        "out_of": len(marks),
        "predictions_made": sum(map(lab.is_prediction, saved.answers)),
        "not_right": " ".join(key for key, right in marks.items() if not right),
    }


def scores(folder: Path) -> "pd.DataFrame":
    """A row for each file in the folder and below.

    Every answer is judged afresh; an unreadable file gets a ``problem``.
    """
    import pandas as pd

    if not folder.is_dir():
        raise ModelError(f"{str(folder)!r} is not a folder. Give the folder that holds the answer files.")
    rows = []
    for path in sorted(folder.rglob("*")):
        relative = path.relative_to(folder)
        if path.is_file() and not any(part.startswith(".") for part in relative.parts):
            try:
                found = _row(path)
            except ModelError as error:
                found = {"problem": str(error)}
            rows.append(dict.fromkeys(COLUMNS, "") | {"file": relative.as_posix()} | found)
    return pd.DataFrame(rows, columns=COLUMNS)
