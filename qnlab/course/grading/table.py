"""The table of scores, with a row for each file."""

from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING

from ...files.report import visible
from .hand_ins import Folder, HandIn, read_folder

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = [
    *("file", "student", "lab", "score", "out_of", "predictions_made", "not_right", "problem"),
    *("written", "counted", "note"),
]


def _cells(hand_in: HandIn) -> dict[str, int | str]:
    return {
        "student": hand_in.student,
        "lab": hand_in.lab,
        "score": hand_in.score,
        "out_of": len(hand_in.marks),
        "predictions_made": hand_in.predictions_made,
        "not_right": " ".join(hand_in.not_right),
        "written": hand_in.written,
        "counted": "yes" if hand_in.counted else "no",
        "note": hand_in.note,
    }


def score_table(folder: Folder) -> "pd.DataFrame":
    import pandas as pd

    found = {hand_in.file: _cells(hand_in) for hand_in in folder.hand_ins}
    found |= {file: {"problem": problem} for file, problem in folder.problems.items()}
    rows = [dict.fromkeys(COLUMNS, "") | {"file": file} | found[file] for file in sorted(found, key=PurePosixPath)]
    printable = [[visible(cell) if isinstance(cell, str) else cell for cell in row.values()] for row in rows]
    return pd.DataFrame(printable, columns=COLUMNS)


def scores(folder: Path) -> "pd.DataFrame":
    """A row for each file in the folder and below.

    Every answer is judged afresh; an unreadable file gets a ``problem``.
    """
    return score_table(read_folder(folder))
