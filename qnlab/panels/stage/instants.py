"""The kinds of instant at which the stage can look at a station, each with its mark and its words."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from ...model.parts.instants import Attempt, Input, Instant, Output, Rejection
from ...model.parts.station import OUTSIDE
from ...results import marks
from ...results.marks import Mark


@dataclass(frozen=True)
class Viewpoint:
    at: Callable[[str, str | None], Instant]
    """From a station and a class to the instant."""
    mark: Mark
    adjective: str
    """As in "what arriving jobs see"."""
    label: str
    """As in "jobs that join it"."""
    verb: str = "find"
    """As in "they find it empty"."""


VIEWPOINTS = {
    "inputs": Viewpoint(Input, marks.INPUT, "arriving", "that join it"),
    "outputs": Viewpoint(Output, marks.OUTPUT, "departing", "that leave it", "leave"),
    "outside arrivals": Viewpoint(partial(Input, source=OUTSIDE), marks.INPUT, "new", "that join it from outside"),
    "attempts": Viewpoint(Attempt, marks.SECOND_INPUT, "approaching", "that try to join it"),
    "rejections": Viewpoint(Rejection, marks.REJECTED, "rejected", "that it turns away"),
}
