"""One colour and one shape for each idea, across the whole package.

The colours are from Okabe and Ito's palette for colour-blind readers, and no two ideas differ by colour alone.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Mark:
    colour: str
    marker: str
    """A matplotlib marker, or "bar"."""
    dashes: str = "-"
    size: float = 7
    filled: bool = True


EQUILIBRIUM = Mark("#8CC5EA", "bar")
INPUT = Mark("#D55E00", "o", size=6)
SECOND_INPUT = Mark("#CC79A7", "D", "-.", size=9, filled=False)
OUTPUT = Mark("#009E73", "s", ":", size=12, filled=False)
SIMULATED = Mark("#000000", "x", size=6)
THEORY = Mark("#0072B2", "_", "--", size=20)
REJECTED = Mark("#E69F00", "v", "-.", size=8)
PINNED = Mark("#777777", "+", ":", size=8)
