"""The synthetic request log of lab 8. No real system was measured."""

import math
from typing import TYPE_CHECKING

from .exercises import Draw

if TYPE_CHECKING:
    import pandas as pd

SECONDS = 600


def measurements(student: str = "") -> "pd.DataFrame":
    """Ten minutes of made-up requests: when each arrived, its database calls, and its total work at each station."""
    import pandas as pd

    draw = Draw(student, "measurements")
    rate, web, database, again = draw(3.5, 4, 4.5), draw(0.02, 0.025), draw(0.06, 0.065), draw(2 / 3, 0.7)

    def exponential(mean: float) -> float:
        return -mean * math.log(1 - draw.uniform())

    rows, now = [], exponential(1 / rate)
    while now < SECONDS:
        calls = math.floor(math.log(1 - draw.uniform()) / math.log(again))
        rows.append(
            (
                now,
                calls,
                sum(exponential(web) for _ in range(calls + 1)),
                sum(exponential(database) for _ in range(calls)),
            )
        )
        now += exponential(1 / rate)
    return pd.DataFrame(rows, columns=["arrival", "calls", "web_seconds", "database_seconds"]).round(4)
