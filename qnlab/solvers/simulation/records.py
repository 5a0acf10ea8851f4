"""The records that the compiled event loop works on."""

from typing import Any, NamedTuple

import numpy as np


def _record(whole: str, real: str = "") -> np.dtype[Any]:
    return np.dtype([(name, "i8") for name in whole.split()] + [(name, "f8") for name in real.split()], align=True)


FCFS, PS, LCFS, INFINITE, RANDOM, CUSTOM = range(6)
ACCEPTANCE, SPEED = range(2)
DONE, LOG_FULL, NEEDS_ATTENTION, IDLE = range(4)
UNIFORMS, INSPECTIONS = range(2)
SPARE_DRAWS = 8
"""More random numbers than one event can take from one row."""

# Fields that end in _at are offsets, and those in _end the offsets just past a run.
STATION = _record("discipline servers speed_at speeds shared jobs head slots_at mask table_at due", "updated next")
PLACE = _record("station chain draws routes_at routes_end links_at links_end", "busy")
CHAIN = _record("jobs draws routes_at routes_end table_at span varies", "work rate updated next")
ROUTE = _record("target move", "cumulative")
FACTOR = _record("role values_at length jobs")
JOB = _record("place number", "work rate busy")
CLOCK = _record("completions events logged sampled next_job attention watched", "now tie inspection spacing")
EVENT = _record("move job", "wait")


class Machine(NamedTuple):
    clock: Any
    stations: Any
    places: Any
    chains: Any
    routes: Any
    factors: Any
    links: Any
    """The factors that each place counts in."""
    values: Any
    """All lists of speeds and acceptances, end to end."""
    slots: Any
    """A ring of jobs for each station, end to end."""
    phi: Any
    psi: Any
    """Triangular tables for custom disciplines; psi is cumulative."""
    strides: Any
    offered: Any
    lost: Any
    triggered: Any
    draws: Any
    """Rows of random numbers, drawn ahead by numpy."""
    used: Any
    log: Any
    watched_places: Any
    watched_moves: Any
    samples: Any
    """The work left of the jobs at watched places."""
