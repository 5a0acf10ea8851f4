"""Random small networks for property-based tests."""

import numpy as np
from hypothesis import strategies as st

import qnlab as qn

from networks import front_heavy

NAMES = ["a", "b", "c"]
SYMMETRIC = ["ps", "lcfs-pr", "is", qn.Discipline(front_heavy)]
ASYMMETRIC = ["fcfs", "random", qn.Discipline(front_heavy, lambda position, n: position == n + 1)]
means = st.sampled_from([0.3, 0.5, 0.8, 1.0, 1.7])
speeds = st.lists(st.sampled_from([0.7, 1.0, 1.6]), min_size=1, max_size=3)
acceptances = st.sampled_from([[1, 0.5], [0.8, 0.6, 0.3], [1, 1, 0.4, 0]])


@st.composite
def services(draw, scale=1.0):
    return qn.fit(mean=draw(means) * scale, scv=draw(st.sampled_from([1, 1, 0.5, 0.7, 3])))


@st.composite
def chains(draw, name, stations, most_jobs, reversible):
    """Routing from random weights between places; symmetric weights make it reversible."""
    classes = [name] if draw(st.booleans()) else [name + "1", name + "2"]
    places = [(station, classes[index % len(classes)]) for index, station in enumerate(stations)]
    places += [(stations[0], job_class) for job_class in classes[1:]]
    size = len(places) + 1
    weights = np.reshape(draw(st.lists(st.integers(0, 3), min_size=size**2, max_size=size**2)), (size, size)) + 0.0
    weights[np.arange(size - 1), np.arange(1, size)] += 1
    weights[size - 2, 0] += 1
    weights[-1, [0, -1]] = 1, 0
    if reversible:
        weights += weights.T
        weights[:-1, :-1] *= [[one[0] != other[0] for one in places] for other in places]
    closed = draw(st.booleans())
    rows = weights[:-1, :-1] if closed else weights[:-1]
    routing = {
        origin: {target: weight / row.sum() for target, weight in zip(places, row, strict=False) if weight}
        for origin, row in zip(places, rows, strict=True)
    }
    if closed:
        return qn.ClosedChain(name, draw(st.integers(1, most_jobs)), routing), classes
    entry = {place: weight / weights[-1].sum() for place, weight in zip(places, weights[-1], strict=False) if weight}
    rate = draw(st.one_of(means, st.lists(means, min_size=1, max_size=3)))
    least = 0 if reversible else draw(st.integers(0, 1))
    return qn.OpenChain(name, rate, entry, routing, least, draw(st.integers(1, most_jobs))), classes


@st.composite
def networks(draw, product_form=True, blocking=False):
    """Closed, open and mixed, with class switching, all disciplines, servers and every kind of speed."""
    names, chain_names = NAMES[: draw(st.integers(2, 3))], "xy"[: draw(st.integers(1, 2))]
    drawn = [draw(chains(name, names, 4 - len(chain_names), blocking and product_form)) for name in chain_names]
    classes = [job_class for _, own in drawn for job_class in own]
    stations = []
    for name in names:
        discipline = draw(st.sampled_from(SYMMETRIC + ASYMMETRIC))
        options = {"servers": draw(st.integers(1, 2)), "speed": draw(st.none() | speeds)}
        if product_form and discipline in ASYMMETRIC:
            service = qn.Exponential(mean=draw(means))
        else:
            service = {job_class: draw(services()) for job_class in classes}
            options["class_speed"] = draw(st.none() | st.fixed_dictionaries({classes[0]: speeds}))
        if blocking:
            options["capacity"] = draw(st.sampled_from([None, 3])) if name != "a" else None
            options["acceptance"] = qn.Acceptance(
                total=draw(st.none() | acceptances),
                per_chain=draw(st.none() | st.fixed_dictionaries({chain_names[-1]: acceptances})),
                per_class=draw(st.none() | st.fixed_dictionaries({classes[0]: acceptances})),
                per_group=draw(st.none() | st.fixed_dictionaries({tuple(classes[-2:]): acceptances})),
            )
        stations.append(qn.Station(name, service, discipline, **options))
    rules = [qn.SharedSpeed(names[:2], speed=draw(speeds))] if draw(st.booleans()) else []
    if len(drawn) == 2 and all(isinstance(chain, qn.OpenChain) for chain, _ in drawn):
        options = [qn.SharedRate(["x", "y"], factor=[1, 0.5, 2]), qn.PopulationLimit({"x": 1, "y": 2}, max_jobs=4)]
        rules += draw(st.lists(st.sampled_from(options), max_size=2, unique=True))
    return qn.Network(stations, [chain for chain, _ in drawn], rules)
