"""The one event loop. Every job holds its remaining work, so any service time works under any discipline.

Simultaneous events happen one at a time: completions before arrivals, stations and chains in the order of the
model, and within a station from the front.
"""

from typing import Any

import numpy as np

from .compiled import compiled, inlined
from .records import (
    ACCEPTANCE,
    CUSTOM,
    DONE,
    FCFS,
    IDLE,
    INFINITE,
    INSPECTIONS,
    LCFS,
    LOG_FULL,
    NEEDS_ATTENTION,
    RANDOM,
    SPARE_DRAWS,
    SPEED,
    UNIFORMS,
    Machine,
)


@inlined
def _draw(m: Machine, row: int) -> float:
    used = m.used[row]
    m.used[row] = used + 1
    if used + SPARE_DRAWS >= m.draws.shape[1]:
        m.clock[0].attention = 1
    return m.draws[row, used]


@inlined
def _slot(station: Any, position: int) -> int:
    return station.slots_at + ((station.head + position) & station.mask)


@inlined
def _in_service(station: Any) -> tuple[int, int]:
    if station.discipline in (FCFS, RANDOM):
        return 0, min(station.jobs, station.servers)
    if station.discipline == LCFS:
        return max(station.jobs - 1, 0), station.jobs
    return 0, station.jobs


@inlined
def _product(m: Machine, place: Any, role: int) -> float:
    """The product of the place's acceptances, or of its speeds."""
    product = 1.0
    for link in range(place.links_at, place.links_end):
        factor = m.factors[m.links[link]]
        if factor.role == role:
            product *= m.values[factor.values_at + min(factor.jobs - (role == SPEED), factor.length - 1)]
    return product


@inlined
def _count(m: Machine, place: Any, change: int) -> None:
    m.chains[place.chain].jobs += change
    for link in range(place.links_at, place.links_end):
        m.factors[m.links[link]].jobs += change


@inlined
def _catch_up(m: Machine, station: Any) -> None:
    """Do the work since the station last changed."""
    elapsed = m.clock[0].now - station.updated
    if elapsed > 0:
        station.updated = m.clock[0].now
        first, end = _in_service(station)
        for position in range(first, end):
            job = m.slots[_slot(station, position)]
            job.work -= job.rate * elapsed
            m.places[job.place].busy += job.busy * elapsed


@inlined
def _schedule(m: Machine, station: Any) -> None:
    """Share out the effort, and find the next completion."""
    n, soonest = station.jobs, np.inf
    first, end = _in_service(station)
    busy = n if station.discipline == INFINITE else min(n, station.servers)
    effort = busy * m.values[station.speed_at + min(max(n - 1, 0), station.speeds - 1)]
    utilization = busy if station.discipline == INFINITE else busy / station.servers
    share = 1 / max(end - first, 1)
    for position in range(first, end):
        job = m.slots[_slot(station, position)]
        if station.discipline == CUSTOM:
            share = m.phi[station.table_at + n * (n - 1) // 2 + position]
        job.rate, job.busy = effort * share * _product(m, m.places[job.place], SPEED), utilization * share
        if share > 0 and job.work < (soonest - m.clock[0].tie) * job.rate:
            soonest, station.due = max(job.work, 0) / job.rate, position
    station.next = m.clock[0].now + soonest


@inlined
def _copy_job(m: Machine, station: Any, origin: int, target: int) -> None:
    m.slots[_slot(station, target)] = m.slots[_slot(station, origin)]


@inlined
def _join(m: Machine, place_number: int, job_number: int) -> None:
    place = m.places[place_number]
    station = m.stations[place.station]
    _catch_up(m, station)
    n = position = station.jobs
    if station.discipline == RANDOM and n > station.servers:
        # Swapping with a random waiting job keeps the waiting line a uniform shuffle.
        position = station.servers + int(_draw(m, UNIFORMS) * (n + 1 - station.servers))
        _copy_job(m, station, position, n)
    elif station.discipline == CUSTOM:
        row, uniform, position = station.table_at + n * (n + 1) // 2, _draw(m, UNIFORMS), 0
        while position < n and m.psi[row + position] <= uniform:
            position += 1
        for later in range(n, position, -1):
            _copy_job(m, station, later - 1, later)
    job = m.slots[_slot(station, position)]
    job.place, job.number, job.work, job.rate, job.busy = place_number, job_number, _draw(m, place.draws), 0.0, 0.0
    station.jobs = n + 1
    if station.jobs >= station.mask:
        m.clock[0].attention = 1
    _count(m, place, 1)


@inlined
def _leave(m: Machine, station: Any) -> None:
    _count(m, m.places[m.slots[_slot(station, station.due)].place], -1)
    station.jobs -= 1
    if station.due < station.jobs:
        for position in range(station.due, 0, -1):
            _copy_job(m, station, position - 1, position)
        station.head += 1


@inlined
def _cell(m: Machine, chain_number: int) -> int:
    cell = m.chains[chain_number].table_at
    if m.chains[chain_number].varies:
        for other in range(len(m.chains)):
            cell += m.strides[chain_number, other] * min(m.chains[other].jobs, m.chains[other].span)
    return cell


@inlined
def _schedule_arrival(m: Machine, chain_number: int) -> None:
    """The time to the next arrival is work too, done at the chain's present rate."""
    chain, now = m.chains[chain_number], m.clock[0].now
    chain.work = max(chain.work - chain.rate * (now - chain.updated), 0)
    chain.rate, chain.updated = m.offered[_cell(m, chain_number)], now
    chain.next = now + chain.work / chain.rate if chain.rate > 0 else np.inf


@inlined
def _choose(m: Machine, routes_at: int, routes_end: int) -> int:
    if routes_end - routes_at > 1:
        uniform = _draw(m, UNIFORMS)
        while routes_at < routes_end - 1 and m.routes[routes_at].cumulative <= uniform:
            routes_at += 1
    return routes_at


@inlined
def _accepts(m: Machine, place_number: int) -> bool:
    chance = _product(m, m.places[place_number], ACCEPTANCE)
    return chance == 1 or (chance > 0 and _draw(m, UNIFORMS) < chance)


@inlined
def _sample_work(m: Machine, time: float) -> None:
    clock = m.clock[0]
    station = m.stations[clock.watched]
    first, end = _in_service(station)
    for position in range(station.jobs):
        job = m.slots[_slot(station, position)]
        if m.watched_places[job.place] and clock.sampled < len(m.samples):
            done = job.rate * (time - station.updated) if first <= position < end else 0.0
            m.samples[clock.sampled] = max(job.work - done, 0)
            clock.sampled += 1


@inlined
def _log(m: Machine, move: int, job_number: int, wait: float) -> None:
    clock = m.clock[0]
    event = m.log[clock.logged]
    event.move, event.job, event.wait = move, job_number, wait
    clock.logged += 1
    if m.watched_moves[move]:
        _sample_work(m, clock.now)


@inlined
def _enter(m: Machine, chain_number: int, wait: float, lost: bool) -> int:
    """A new job comes from outside. Gives the station that it joins, or -1."""
    clock, chain = m.clock[0], m.chains[chain_number]
    route = m.routes[_choose(m, chain.routes_at, chain.routes_end)]
    accepted = not lost and _accepts(m, route.target)
    clock.next_job += 1
    _log(m, route.move + (not accepted), clock.next_job, wait)
    if not accepted:
        return -1
    _join(m, route.target, clock.next_job)
    return m.places[route.target].station


@inlined
def _complete(m: Machine, station: Any, wait: float) -> int:
    """The job that is due moves on. Gives the station that gains a job, or -1."""
    _catch_up(m, station)
    job = m.slots[_slot(station, station.due)]
    place_number, job_number = job.place, job.number
    place = m.places[place_number]
    route = m.routes[_choose(m, place.routes_at, place.routes_end)]
    triggers = route.target < 0 and m.triggered[_cell(m, place.chain)]
    _leave(m, station)
    m.clock[0].completions += 1
    if route.target < 0:
        _log(m, route.move, job_number, wait)
        return _enter(m, place.chain, 0.0, False) if triggers else -1
    accepted = _accepts(m, route.target)
    _log(m, route.move + (not accepted), job_number, wait)
    target = route.target if accepted else place_number
    _join(m, target, job_number)
    return m.places[target].station


@compiled
def populate(m: Machine, places: Any, first: int) -> int:
    """Put jobs at ``places[first:]`` until random numbers run out. Gives the index that it reached."""
    clock = m.clock[0]
    while first < len(places) and not clock.attention:
        clock.next_job += 1
        _join(m, places[first], clock.next_job)
        first += 1
    for number in range(len(m.stations)):
        _schedule(m, m.stations[number])
    for number in range(len(m.chains)):
        _schedule_arrival(m, number)
    return first


@inlined
def _reset_clock(m: Machine) -> None:
    """Move time 0 to now, so that the clock never grows large enough to lose precision."""
    clock = m.clock[0]
    for number in range(len(m.stations)):
        m.stations[number].updated -= clock.now
        m.stations[number].next -= clock.now
    for number in range(len(m.chains)):
        m.chains[number].updated -= clock.now
        m.chains[number].next -= clock.now
    clock.inspection -= clock.now
    clock.now = 0.0


@compiled
def add_pending_busy_time(m: Machine, busy: Any) -> None:
    for number in range(len(m.stations)):
        station = m.stations[number]
        first, end = _in_service(station)
        for position in range(first, end):
            job = m.slots[_slot(station, position)]
            busy[job.place] += job.busy * (m.clock[0].now - station.updated)


@compiled
def run(m: Machine, completions: int) -> int:
    """Go on until this many completions in all, or until Python must empty the log, draw numbers or make room."""
    clock = m.clock[0]
    while clock.completions < completions:
        if clock.attention:
            return NEEDS_ATTENTION
        if clock.logged + 2 > len(m.log):
            return LOG_FULL
        time, finishing, arriving = np.inf, -1, -1
        for number in range(len(m.stations)):
            if m.stations[number].next < time - clock.tie:
                time, finishing = m.stations[number].next, number
        for number in range(len(m.chains)):
            if m.chains[number].next < time - clock.tie:
                time, arriving = m.chains[number].next, number
        if time == np.inf:
            return IDLE
        if clock.inspection < time:
            _sample_work(m, clock.inspection)
            clock.inspection += clock.spacing * _draw(m, INSPECTIONS)
            continue
        wait = max(time - clock.now, 0)
        clock.now = max(time, clock.now)
        if arriving >= 0:
            chain = m.chains[arriving]
            chain.work, chain.updated = _draw(m, chain.draws), clock.now
            finishing, joined = -1, _enter(m, arriving, wait, m.lost[_cell(m, arriving)])
        else:
            joined = _complete(m, m.stations[finishing], wait)
        for number in range(len(m.stations)):
            if number in (finishing, joined) or m.stations[number].shared:
                _catch_up(m, m.stations[number])
                _schedule(m, m.stations[number])
        for number in range(len(m.chains)):
            if number == arriving or m.chains[number].varies:
                _schedule_arrival(m, number)
        clock.events += 1
        if clock.events & 1023 == 0:
            _reset_clock(m)
    return DONE
