"""One moment of a run, with what one station has seen up to then: all that a still picture of the stage needs."""

from dataclasses import dataclass, field

import numpy as np

from ...model.network import Network, structure_of
from ...model.parts.instants import Instant
from ...model.structure import Structure
from ...numerics.arrays import Bools, Floats, Ints
from .scenery import MOST_JOBS

USUAL_EVENTS = 2000
_BATCH = 10_000
_TRAIL = 40
_TELLING_QUEUE = 5


@dataclass(frozen=True)
class Job:
    number: int
    place: int
    rate: float = 0
    progress: float = 0
    """The share of its present service that it has had."""


@dataclass
class Snapshot:
    jobs: list[Job]
    """Station by station, from the front."""
    events: int = 0
    time_at: Floats = field(default_factory=lambda: np.zeros(MOST_JOBS + 2))
    """By number of jobs, the time for which the station has held that many."""
    sights_of: Floats = field(default_factory=lambda: np.zeros(MOST_JOBS + 2))
    """By number of jobs, how many of the chosen instants saw that many."""
    trail: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    """Its latest changes, as rows of the time, the jobs from then on, and what was seen or else nan."""


def at_the_start(network: Network, station: str) -> Snapshot:
    """Time 0, which needs no simulator."""
    structure = structure_of(network)
    places = np.repeat(np.arange(structure.size), structure.start).tolist()
    trail = np.array([[0, structure.start[structure.select(station)].sum(), np.nan]])
    return Snapshot([Job(number, place) for number, place in enumerate(places, 1)], trail=trail)


def _effects(structure: Structure, station: str) -> tuple[Bools, Bools]:
    """By move, whether a job leaves the station, and whether one joins it. Feedback does both."""
    moves, places = structure.moves, structure.select(station)
    return np.isin(moves.origin, places), np.isin(np.where(moves.accepted, moves.target, moves.origin), places)


def telling_moment(network: Network, seed: int, station: str) -> int:
    """The last of the first `USUAL_EVENTS` after which the station has a queue worth a picture."""
    from ...solvers.simulation.feed import Feed

    leaves, joins = _effects(structure_of(network), station)
    moves = Feed(network, seed, MOST_JOBS).take(USUAL_EVENTS).sightings["move"]
    jobs = at_the_start(network, station).trail[0, 1] + np.cumsum(joins[moves].astype(int) - leaves[moves])
    late = jobs[len(jobs) * 3 // 4 :]
    if not len(late):
        return 0
    return len(jobs) - int(np.argmax(late[::-1] >= min(late.max(), _TELLING_QUEUE)))


def after(events: int, network: Network, seed: int, station: str, at: Instant) -> Snapshot:
    """The run of this seed, after so many events."""
    from ...solvers.simulation.feed import Feed

    structure, feed, snapshot = structure_of(network), Feed(network, seed, MOST_JOBS), at_the_start(network, station)
    (leaves, joins), is_chosen = _effects(structure, station), structure.moves.matching(at)
    work = {number: left for number, _, left, _ in feed.present()}
    while feed.delivered < events and not feed.end:
        before = feed.now
        batch = feed.take(min(events - feed.delivered, _BATCH))
        moves: Ints = batch.sightings["move"]
        jobs = int(snapshot.trail[-1, 1]) + np.cumsum(np.append(0, joins[moves].astype(int) - leaves[moves]))
        seen = jobs[1:] - joins[moves]  # The moving job is never part of what it sees.
        np.add.at(snapshot.time_at, jobs[:-1], np.diff(batch.times, prepend=before))
        np.add.at(snapshot.sights_of, seen[is_chosen[moves]], 1)
        rows = np.column_stack([batch.times, jobs[1:], np.where(is_chosen[moves], seen, np.nan)])
        snapshot.trail = np.vstack([snapshot.trail, rows[(leaves | joins | is_chosen)[moves]]])[-_TRAIL:]
        work |= dict(zip(batch.sightings["job"].tolist(), batch.sightings["work"].tolist(), strict=True))
        work = {number: work[number] for number, *_ in feed.present()}
    snapshot.trail = np.vstack([snapshot.trail, [feed.now, snapshot.trail[-1, 1], np.nan]])
    snapshot.events = feed.delivered
    snapshot.jobs = [
        Job(number, place, rate, 1 - left / work[number] if work[number] else 0)
        for number, place, left, rate in feed.present()
    ]
    return snapshot
