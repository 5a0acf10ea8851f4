"""Read single jobs' journeys out of a run's log."""

import numpy as np

from ...model.journey import Journey
from ...model.network import structure_of
from ...model.structure import WORLD
from ...numerics.arrays import Floats, Ints
from .recording import Recording


def by_job(recording: Recording, most_events: int) -> tuple[Ints, Ints, Floats]:
    """The job, move and time of the first accepted moves, sorted by job and then by time."""
    jobs, moves, times = (np.empty(most_events, dtype=dtype) for dtype in (np.int64, np.int32, float))
    read = filled = 0
    for log, log_times in recording.timed_events():
        kept = np.flatnonzero(structure_of(recording.network).moves.accepted[log["move"][: most_events - read]])
        here, filled = slice(filled, filled + len(kept)), filled + len(kept)
        jobs[here], moves[here], times[here] = log["job"][kept], log["move"][kept], log_times[kept]
        if (read := read + len(log)) >= most_events:
            break
    order = np.argsort(jobs[:filled], kind="stable")
    # One column at a time, so that only one is ever held twice.
    jobs = jobs[order]
    moves = moves[order]
    return jobs, moves, times[order]


def durations(recording: Recording, journey: Journey, most_events: int) -> Floats:
    """In order of their start, the times of the journeys that begin and end within the events read."""
    jobs, moves, times = by_job(recording, most_events)
    first, last = np.flatnonzero(journey.starts[moves]), len(jobs) - 1
    if journey.path:
        target = structure_of(recording.network).moves.target[moves]
        station = np.where(target == WORLD, -1, structure_of(recording.network).station_of[target])
        for step, expected in enumerate(journey.path):
            first = first[station[np.minimum(first + step, last)] == expected]
        end = first + len(journey.path)
    else:
        endings = np.append(np.flatnonzero(journey.ends[moves]), last + 1)
        end = endings[np.searchsorted(endings, first, side="right")]
    whole = (end <= last) & (jobs[np.minimum(end, last)] == jobs[first])
    first, end = first[whole], end[whole]
    return (times[end] - times[first])[np.argsort(times[first], kind="stable")]


def station_paths(recording: Recording, most_events: int) -> list[tuple[str, ...]]:
    """The stations that each job visited, for the jobs that both entered and left within the events read."""
    jobs, moves, _ = by_job(recording, most_events)
    table, structure = structure_of(recording.network).moves, structure_of(recording.network)
    names = np.array(structure.station_names, dtype=object)[structure.station_of[table.target[moves]]]
    firsts = np.flatnonzero(table.origin[moves] == WORLD)
    lasts = np.searchsorted(jobs, jobs[firsts], side="right") - 1
    return [tuple(names[a:b]) for a, b in zip(firsts, lasts, strict=True) if table.target[moves[b]] == WORLD]
