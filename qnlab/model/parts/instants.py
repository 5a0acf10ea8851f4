"""Instants: the moments at which a job moves. The moving job is never part of the state that it sees."""

from collections.abc import Sequence
from typing import ClassVar

from ...inputs import checks
from ..description import Description
from .chains import Place, as_place


def _classes(job_class: str | Sequence[str] | None) -> str | tuple[str, ...] | None:
    if job_class is None or isinstance(job_class, str):
        return job_class
    return checks.each(job_class, "job_class", checks.name)


class Instant(Description):
    """A kind of moment at which to look at the network."""

    _positional: ClassVar[tuple[str, ...]] = ("station",)
    station: str | None
    job_class: str | tuple[str, ...] | None


class _Joining(Instant):
    station: str
    source: Place | None

    def __init__(self, station: str, job_class: str | Sequence[str] | None = None, source: Place | None = None) -> None:
        kind = type(self).__name__
        self._keep(
            station=checks.name(station, f"{kind}'s station"),
            job_class=_classes(job_class),
            source=None if source is None else as_place(source, f"{kind}'s source"),
        )


class Input(_Joining):
    """A job joins ``station``: from outside, from another station or by feedback.

    ``job_class`` keeps the jobs that join in one class or chain. ``source`` keeps one origin: a station, a
    (station, class) pair or ``"outside"``.
    """


class Attempt(_Joining):
    """A job tries to join ``station``, accepted or not. It takes ``job_class`` and ``source`` as `Input` does."""


class Rejection(_Joining):
    """A job tries to join ``station`` and is turned away, or is lost to a limit on its chain's population."""


class Output(Instant):
    """A job that has finished service really leaves ``station``. Feedback counts; a rejected try does not."""

    station: str

    def __init__(self, station: str, job_class: str | Sequence[str] | None = None) -> None:
        self._keep(station=checks.name(station, "Output's station"), job_class=_classes(job_class))


class Departure(Instant):
    """A job leaves the network, from ``station`` or from anywhere.

    ``outcome`` is ``"served"``, ``"lost"`` (turned away on arrival) or ``"any"``.
    """

    _defaults: ClassVar = {"outcome": "served"}
    outcome: str

    def __init__(
        self, station: str | None = None, job_class: str | Sequence[str] | None = None, outcome: str = "served"
    ) -> None:
        self._keep(
            station=None if station is None else checks.name(station, "Departure's station"),
            job_class=_classes(job_class),
            outcome=checks.known(outcome, ("served", "lost", "any"), "outcome", "Departure"),
        )
