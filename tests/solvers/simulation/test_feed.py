"""The feed tells the simulator's own path, in enough detail to rebuild every queue."""

import numpy as np
import pytest
from hypothesis import given

import qnlab as qn
from qnlab.model.network import structure_of
from qnlab.model.structure import WORLD
from qnlab.solvers.simulation.feed import Feed

import strategies


def rebuilt(net, start, batches):
    """Play the events as a browser does. Every job must leave just as its work runs out."""
    structure, moves = structure_of(net), structure_of(net).moves
    lines, now = [[] for _ in net.stations], 0.0
    for job in start:
        lines[structure.station_of[job[1]]].append(list(job))
    for batch in batches:
        first_share = 0
        for time, event in zip(batch.times, batch.sightings, strict=True):
            for job in (job for line in lines for job in line):
                job[2] -= job[3] * (time - now)
            now, move = time, event["move"]
            if moves.origin[move] != WORLD:
                line = lines[structure.station_of[moves.origin[move]]]
                done = line.pop([job[0] for job in line].index(event["job"]))
                assert done[2] == pytest.approx(0, abs=1e-8)
                assert done[3] > 0
            if (place := (moves.target if moves.accepted[move] else moves.origin)[move]) != WORLD:
                line = lines[structure.station_of[place]]
                if event["swaps"]:
                    line.append(line.pop(event["position"]))
                line.insert(event["position"], [event["job"], place, event["work"], 0.0])
            shares = batch.shares[first_share : event["shares_end"]]
            for job in (job for station in set(shares["station"]) for job in lines[station]):
                job[3] = 0.0
            for station, first, end, rate in shares.tolist():
                for job in lines[station][first:end]:
                    job[3] = rate
            first_share = event["shares_end"]
    return [job for line in lines for job in line]


@given(strategies.networks(product_form=False, blocking=True))
def test_the_events_are_those_of_the_trace_and_rebuild_every_queue(net):
    trace, feed = qn.Simulation(net, seed=5).trace(120), Feed(net, 5, 100)
    start, batches = feed.present(), []
    while feed.delivered < len(trace):
        batches.append(feed.take(37))
    assert np.array_equal(np.concatenate([batch.times for batch in batches])[: len(trace)], trace["time"])
    assert np.array_equal(np.concatenate([batch.sightings["job"] for batch in batches])[: len(trace)], trace["job"])
    assert np.allclose(rebuilt(net, start, batches), feed.present(), atol=1e-8)


@pytest.mark.parametrize("discipline", strategies.SYMMETRIC + strategies.ASYMMETRIC)
def test_a_long_run_of_a_long_queue(discipline):
    """Long enough to refill the random numbers, enlarge the buffers and reset the clock."""
    net = qn.gallery.feedback_queue(rate=0.48, service=qn.Exponential(mean=1), feedback=0.5, discipline=discipline)
    feed = Feed(net, 2, 1000)
    batches = [feed.take(3000) for _ in range(3)]
    assert np.allclose(rebuilt(net, [], batches), feed.present(), atol=1e-8)
    times = np.concatenate([batch.times for batch in batches])
    assert np.array_equal(times, qn.Simulation(net, seed=2).trace(9000)["time"][: len(times)])


def test_a_departure_and_the_arrival_that_it_triggers_stay_in_one_batch():
    chain = qn.OpenChain("jobs", 0.2, {"desk": 1}, min_jobs=2, max_jobs=4)
    net = qn.Network([qn.Station("desk", qn.Exponential(mean=1))], [chain])
    feed = Feed(net, 1, 100)
    start, batches = feed.present(), [feed.take(1) for _ in range(60)]
    assert {len(batch.times) for batch in batches} == {1, 2}
    assert np.allclose(rebuilt(net, start, batches), feed.present())


def test_an_overloaded_network_runs_until_it_is_too_full():
    feed = Feed(qn.gallery.mm1(rate=2, mean=1), 1, 300)
    assert 300 < len(feed.take(5000).times) < 5000
    assert len(feed.present()) == 301
    assert "more than 300 jobs" in feed.end
    assert len(feed.take(10).times) == 0


def test_a_network_without_jobs_ends_at_once():
    feed = Feed(qn.gallery.machine_repair(machines=0, up_mean=1, repair_mean=1), 1, 10)
    assert len(feed.take(10).times) == 0
    assert feed.end.startswith("Nothing more can happen")
