"""A table of results as text, CSV or JSON."""

import json
import math
from typing import TYPE_CHECKING

from .storage import as_text

if TYPE_CHECKING:
    import pandas as pd

FORMATS = ("table", "csv", "json")


def formatted(table: "pd.DataFrame", form: str, accuracy: str = "") -> str:
    if form == "csv":
        return table.map(as_text).rename(columns=as_text).to_csv(index=False, lineterminator="\n").rstrip("\n")
    if form == "json":
        rows = [
            {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in row.items()}
            for row in table.to_dict("records")
        ]
        return json.dumps({"accuracy": accuracy, "rows": rows}, indent=2)
    printable = table.map(lambda cell: cell if not isinstance(cell, str) or cell.isprintable() else repr(cell))
    return f"{printable.to_string(index=False, float_format='{:.6g}'.format)}\n{accuracy}".rstrip()
