"""The diagram of a chain, its equations and its walk, without a panel."""

import itertools
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qnlab as qn
from qnlab.panels.hopping.diagram import diagram_of
from qnlab.panels.hopping.walk import BLOCK, Walk
from qnlab.panels.hopping.widget import hops

E = qn.Exponential


def ring(stations, jobs, work=E):
    names = "abcde"[:stations]
    routing = {name: {names[(index + 1) % stations]: 1} for index, name in enumerate(names)}
    parts = [qn.Station(name, (E if index else work)(mean=1 + index)) for index, name in enumerate(names)]
    return qn.Network(parts, [qn.ClosedChain("jobs", jobs, routing)])


def queue(service, discipline="fcfs", chains=None, **options):
    chains = chains or [qn.OpenChain("jobs", 1, {"server": 1})]
    return qn.Network([qn.Station("server", service, discipline, **options)], chains)


TWO_KINDS = [qn.OpenChain("web", 1, {"server": 1}), qn.OpenChain("batch", 0.5, {"server": 1})]
REGULAR = [qn.OpenChain("jobs", interarrival=qn.Erlang(2, mean=1), entry={"server": 1})]
TOPPED_UP = qn.OpenChain("jobs", 1, {"a": 1}, {"a": {"b": 1}}, min_jobs=1, max_jobs=3)
NETWORKS = {
    "one queue": (qn.gallery.mm1(rate=3, mean=0.2), "row"),
    "feedback": (
        queue(E(mean=0.2), chains=[qn.OpenChain("jobs", 1, {"server": 1}, {"server": {"server": 0.5}})]),
        "row",
    ),
    "loss": (qn.gallery.erlang_loss(rate=2, mean=1, servers=3), "row"),
    "two closed": (ring(2, 4), "row"),
    "three closed": (ring(3, 8), "triangle"),
    "four closed": (ring(4, 2), "ring"),
    "tandem": (qn.gallery.tandem(rate=1, means=[0.5, 0.4]), "grid"),
    "two classes, PS": (queue({"web": E(mean=0.2), "batch": E(mean=0.5)}, "ps", TWO_KINDS), "grid"),
    "two classes, FCFS": (queue(E(mean=0.2), "fcfs", TWO_KINDS, capacity=3), "columns"),
    "stages": (queue(qn.Erlang(2, mean=0.6)), "columns"),
    "stages, shared": (queue(qn.Erlang(2, mean=0.3), "ps"), "columns"),
    "stages, preempted": (queue(qn.Erlang(2, mean=0.3), "lcfs-pr", capacity=3), "columns"),
    "regular arrivals": (queue(E(mean=0.5), chains=REGULAR), "columns"),
    "topped up": (qn.Network([qn.Station(name, E(mean=0.4)) for name in "ab"], [TOPPED_UP]), "grid"),
}


@pytest.fixture(params=NETWORKS)
def case(request):
    net, shape = NETWORKS[request.param]
    return diagram_of(net, 4), shape


def test_one_queue_has_its_true_probabilities_and_the_textbooks_equations():
    diagram = diagram_of(qn.gallery.mm1(rate=12, mean=1 / 20), 6)
    assert diagram.shares() == pytest.approx([*(0.4 * 0.6 ** np.arange(7)), 0.6**7], abs=1e-9)
    assert diagram.find("cut 2").in_symbols == "λ p₂ = μ p₃"
    assert diagram.find("cut 2").in_numbers == "12 × 0.144 = 20 × 0.0864"
    # The last state drawn is entered from a state that is not, with that state's own probability.
    assert diagram.find("state 6").in_symbols == "(μ + λ) p₆ = λ p₅ + μ p₇"
    assert diagram.find("state 6").back.numbers[1] == f"20 × {0.4 * 0.6**7:.4g}"
    assert "7 or more jobs take 2.8%" in diagram.beyond_in_words()


@pytest.mark.parametrize(
    ("name", "key", "symbols"),
    [
        ("loss", "cut 2", "λ p₂ = 3μ p₃"),
        ("feedback", "cut 0", "λ p₀ = 0.5μ p₁"),
        ("tandem", "state 0,1", "(μ₂ + λ) p(0, 1) = μ₁ p(1, 0) + μ₂ p(0, 2)"),
        ("stages", "state 1; stage 2", "(2μ + λ) p(1; stage 2) = 2μ p(1; stage 1)"),
        ("regular arrivals", "state 0; gap 2", "2λ p(0; gap 2) = 2λ p(0; gap 1) + μ p(1; gap 2)"),
        ("two classes, PS", "cut 0", "(λ₁ + λ₂) p₀ = μ(B) p(B) + μ(A) p(A)"),
        ("two closed", "cut 1 at a", "μ₂ p(1, 3) = μ₁ p(2, 2)"),
    ],
)
def test_equations_that_were_worked_by_hand(name, key, symbols):
    def terms(equation):
        return [sorted(side.replace("(", " ").replace(")", " ").split()) for side in equation.split("=")]

    assert terms(diagram_of(NETWORKS[name][0], 4).find(key).in_symbols) == terms(symbols)


def test_every_diagram_has_its_shape_and_balances(case):
    diagram, shape = case
    assert diagram.arrangement.shape == shape
    assert len(set(map(str, diagram.names))) == len(diagram.names)
    assert diagram.probabilities[: diagram.drawn].sum() + diagram.beyond == pytest.approx(1)
    for balance in diagram.balances:
        assert balance.holds
        assert balance.out.flow > 0
        assert diagram.find(balance.key) is balance
        # The numbers that a student reads multiply out to the flow.
        for side in (balance.out, balance.back):
            assert eval("+".join(side.numbers).replace("×", "*")) == pytest.approx(side.flow, rel=2e-3)
    json.dumps(diagram.for_the_browser(str), allow_nan=False)


def test_states_keep_apart_and_inside_the_picture(case):
    layout = case[0].layout
    assert (layout.centres - layout.halves >= 0).all()
    assert (layout.centres + layout.halves <= [layout.width, layout.height]).all()
    for pair in itertools.combinations(range(len(layout.centres)), 2):
        one, other = pair
        assert (np.abs(layout.centres[one] - layout.centres[other]) > layout.halves[list(pair)].sum(axis=0)).any()


def test_a_cuts_line_has_just_its_states_on_one_side(case):
    diagram, _ = case
    for cut in (balance for balance in diagram.balances if balance.line is not None):
        (across, down), offsets = cut.line[1] - cut.line[0], diagram.layout.centres - cut.line[0]
        sides = offsets @ [down, -across] > 0
        assert np.flatnonzero(sides == sides[cut.inside[0]]).tolist() == cut.inside


def test_the_walk_tends_to_the_exact_shares_and_crosses_back_as_often_as_out(case):
    diagram, _ = case
    walk = Walk(diagram.chain, diagram.states[0], seed=3)
    batches = [hops(diagram, walk, first, 10 * BLOCK) for first in range(0, 60 * BLOCK, 10 * BLOCK)]
    time, node, arrow = (np.concatenate([batch[name] for batch in batches]) for name in ("time", "node", "arrow"))
    before = np.append(0, node[:-1])
    slots = np.where(before < 0, diagram.drawn, np.minimum(before, diagram.drawn))
    shares = np.bincount(slots, np.diff(time, prepend=0), diagram.drawn + 1) / time[-1]
    assert shares == pytest.approx([*diagram.probabilities[: diagram.drawn], diagram.beyond], abs=0.02)
    for balance in diagram.balances:
        lead = np.cumsum(np.isin(arrow, balance.out.arrows).astype(int) - np.isin(arrow, balance.back.arrows))
        assert np.ptp(np.append(0, lead)) <= 1


def test_any_stretch_of_a_walk_can_be_made_again():
    diagram = diagram_of(NETWORKS["one queue"][0], 4)

    def times(seed, first, count):
        return hops(diagram, Walk(diagram.chain, diagram.states[0], seed), first, count)["time"].tolist()

    assert times(1, 2 * BLOCK + 7, 1) == times(1, 0, 3 * BLOCK)[2 * BLOCK + 7 :]
    assert times(1, 0, 1) != times(2, 0, 1)


@settings(max_examples=15)
@given(st.floats(0.001, 0.95), st.integers(1, 12))
def test_an_open_queue_never_seems_to_end(load, levels):
    diagram = diagram_of(qn.gallery.mm1(rate=load, mean=1), levels)
    assert len(diagram.states) == diagram.drawn + 1
    assert diagram.beyond == pytest.approx(load**diagram.drawn, abs=1e-8)
    assert all(balance.holds for balance in diagram.balances)


def test_fewer_levels_are_drawn_if_no_more_fit_and_the_diagram_says_so():
    diagram = diagram_of(NETWORKS["tandem"][0], 12)
    assert diagram.drawn <= 45
    assert "no more fits" in diagram.beyond_in_words()


@pytest.mark.parametrize(
    ("net", "words"),
    [
        (ring(3, 9), "would need 55 states, and there is room for up to 45. Lower a population"),
        (ring(2, 30), "would need 31 states, and there is room for about 13 in a row"),
        (ring(5, 100), "too large to draw"),
    ],
)
def test_limits(net, words):
    with pytest.raises(qn.TooLargeError, match=words):
        diagram_of(net, 4)
