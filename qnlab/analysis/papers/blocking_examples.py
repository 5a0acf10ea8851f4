"""Small networks of each kind that Akyildiz and von Brand's Theorem 1 covers. The paper has no numbers; these are ours.

Routing is reversible (14) if e_i p_ij = e_j p_ji. Here the places of each chain stand round a loop, so every place
has the same e, and the routing is reversible when a job is as likely to step back as onwards. Making one direction
likelier breaks that, and leaves every e as it is. So the formula (23) stays the same while the truth moves.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from ...inputs import checks
from ...model.network import Network
from ...model.parts.chains import ClosedChain, OpenChain, Place
from ...model.parts.station import OUTSIDE, Acceptance, Station
from ...model.service import ErlangMixture, Exponential

KINDS = ("simple", "open", "closed", "mixed")


def _loop(places: Sequence[Place], one_way: float) -> dict[Place, dict[Place, float]]:
    """Routing round a loop: onwards with chance (1 + one_way) / 2, and otherwise back."""
    routing: dict[Place, dict[Place, float]] = defaultdict(dict)
    for here, onward in pairwise([*places, places[0]]):
        for origin, target, chance in ((here, onward, (1 + one_way) / 2), (onward, here, (1 - one_way) / 2)):
            if chance:
                routing[origin][target] = routing[origin].get(target, 0) + chance
    return dict(routing)


def _open_loop(name: str, rate: float, places: Sequence[Place], one_way: float) -> OpenChain:
    """The outside is one more stop on the loop."""
    routing = _loop([OUTSIDE, *places], one_way)
    entry = routing.pop(OUTSIDE)
    inside = {origin: {to: p for to, p in row.items() if to != OUTSIDE} for origin, row in routing.items()}
    return OpenChain(name, rate, entry, inside)


def blocking_example(kind: str = "simple", *, one_way: float = 0.0) -> Network:
    """A ``"cpu"`` and a ``"disk"`` that reject jobs: a network for Theorem 1 of Akyildiz and von Brand.

    The cpu is FCFS with one exponential service time (type II). The disk is shared, and its work has one or two phases
    (type I). Each holds two jobs at most, except that the disk of the larger networks holds three.

    Parameters
    ----------
    kind : {"simple", "open", "closed", "mixed"}
        ``"simple"`` is open, with the one class ``"jobs"``. The others have two chains each, in the first of which jobs
        change class, and a disk with all three factors of equation 12. ``"open"`` has the open chains ``"web"`` (of
        classes ``"read"`` and ``"write"``) and ``"mail"``. ``"closed"`` has two ``"batch"`` jobs (of classes ``"sort"``
        and ``"merge"``) and one ``"backup"`` job. ``"mixed"`` has ``"batch"`` and ``"mail"``.
    one_way : float, default 0
        The jobs of the first chain walk round a loop, onwards with chance (1 + one_way) / 2 and otherwise back. At 0
        the routing is reversible, and at 1 it is one-way. The ``"open"`` network then ends in a deadlock.

    Returns
    -------
    Network

    Examples
    --------
    >>> qn.diagnose(qn.analysis.blocking_example("mixed")).product_form
    True
    >>> qn.diagnose(qn.analysis.blocking_example("mixed", one_way=0.5)).product_form
    False
    """
    kind = checks.known(kind, KINDS, "kind of example")
    one_way = checks.probability(one_way, "one_way")
    cpu = Station("cpu", Exponential(rate=4), acceptance=Acceptance(total=[1, 0.8, 0]))
    work = ErlangMixture(probabilities=[0.5, 0.5], mean=0.5)
    disk = Station("disk", work, "ps", acceptance=Acceptance(total=[1, 0.5, 0]))
    if kind == "simple":
        return Network([cpu, disk], [_open_loop("jobs", 2, ["cpu", "disk"], one_way)])

    first: OpenChain | ClosedChain
    second: OpenChain | ClosedChain
    if kind == "open":
        light, heavy = "read", "write"
        first = _open_loop("web", 1, [("disk", light), ("cpu", light), ("disk", heavy)], one_way)
    else:
        light, heavy = "sort", "merge"
        stops = [("cpu", light), ("disk", light), ("cpu", heavy), ("disk", heavy)]
        first = ClosedChain("batch", 2, _loop(stops, one_way))
    if kind == "closed":
        second = ClosedChain("backup", 1, _loop(["cpu", "disk"], 0))
    else:
        second = _open_loop("mail", 1, ["cpu", "disk"], 0)
    disk = disk.replace(
        service={light: Exponential(mean=0.25), heavy: work, second.name: Exponential(mean=1)},
        acceptance=Acceptance(total=[1, 0.9, 0.6, 0], per_chain={first.name: [1, 0.5]}, per_class={heavy: [1, 0]}),
    )
    return Network([cpu, disk], [first, second])
