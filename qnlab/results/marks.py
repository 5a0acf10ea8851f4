"""One mark for each idea, and one idea for each mark, across the whole package.

The colours are from Okabe and Ito's palette for colour-blind readers, with a violet, a brown and greys added.
No two marks differ by colour alone: each has its own symbol as a point, and its own dashes or width as a curve.
"""

from dataclasses import dataclass, field
from typing import TypeAlias

Dashes: TypeAlias = str | tuple[float, tuple[float, ...]]


@dataclass(frozen=True)
class Mark:
    colour: str
    marker: str
    """A matplotlib marker, or "bar"."""
    dashes: Dashes = "-"
    size: float = 7
    filled: bool = True
    width: float = 1.9
    """Of a curve, in points."""
    meaning: str = field(default="", repr=False, compare=False)


# Who looks, and when.
EQUILIBRIUM = Mark("#8CC5EA", "bar", width=4.5, meaning="the equilibrium: a random moment, or the long run")
INPUT = Mark("#D55E00", "o", size=6, width=2.3, meaning="inputs: what they see, or their times")
SECOND_INPUT = Mark(
    "#CC79A7", "D", "-.", size=9, filled=False, meaning="a second kind of input: fed back, of another class, or trying"
)
OUTPUT = Mark("#009E73", "s", ":", size=12, filled=False, meaning="outputs and departures: what they leave behind")
REJECTED = Mark("#E69F00", "v", (0, (5, 1.5, 1, 1.5, 1, 1.5)), size=8, meaning="jobs that are rejected or lost")

# Where an answer comes from.
THEORY = Mark("#0072B2", "_", "--", size=20, meaning="a prediction, an approximation or a bound")
SECOND_THEORY = Mark("#0072B2", "1", (0, (9, 3)), size=12, width=1.2, meaning="a second prediction or bound")
WITNESS = Mark(
    "#5D3A9B", "o", (0, (2, 2)), size=12, filled=False, meaning="the same answer from a second, independent engine"
)
SIMULATED = Mark("#000000", "x", (0, (1, 4)), size=6, meaning="a simulation, with its 95% intervals")
SECOND_SIMULATED = Mark("#D55E00", "2", (0, (1, 7)), size=10, meaning="a simulation at instants, beside one over time")

# Everything else about a model.
MODEL = Mark("#444444", ".", size=8, width=1.2, meaning="a plain curve or quantity of the model shown")
AMOUNT = Mark("#444444", "bar", filled=False, width=3.2, meaning="a plain quantity as bars, such as a utilization")
ALTERNATIVE = Mark("#8C510A", "^", (0, (7, 2, 3, 2)), filled=False, size=9, meaning="another model, for comparison")
SECOND_ALTERNATIVE = Mark("#8C510A", ">", (0, (3, 1, 3, 5)), width=1.2, meaning="a third model, for comparison")
HERE = Mark("#5D3A9B", "*", (0, (12, 2)), size=13, meaning="the present setting, on a curve over many settings")
LANDMARK = Mark("#444444", "p", (0, (4, 6)), size=8, filled=False, meaning="a notable point: a jump, a pole, a knee")
PINNED = Mark("#777777", "+", (0, (1, 1)), size=8, width=2.6, meaning="a curve pinned at an earlier setting")

ALL = {name: mark for name, mark in globals().copy().items() if isinstance(mark, Mark)}
