"""Rules that tie several chains, or several stations, together (Sevcik and Mitrani, section 4)."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, TypeAlias

from ...errors import ModelError
from ...inputs import checks
from ..description import Description, FrozenDict


def _names(values: Any, what: str) -> tuple[str, ...]:
    names = checks.one_or_each(values, what, checks.name)
    if len(set(names)) < len(names):
        raise ModelError(f"{what} are {list(names)}, with a name twice. List each once.")
    return names


class SharedRate(Description):
    """One stream for several open ``chains``: with n of their jobs inside, their rates scale by ``factor[n]``."""

    chains: tuple[str, ...]
    factor: tuple[float, ...]

    def __init__(self, chains: Sequence[str], *, factor: Sequence[float]) -> None:
        self._keep(
            chains=_names(chains, "SharedRate's chains"),
            factor=checks.each(factor, "SharedRate's factor", checks.non_negative),
        )


class SharedSpeed(Description):
    """With n jobs at all of these ``stations`` together, the effort of each is scaled by ``speed[n - 1]``."""

    stations: tuple[str, ...]
    speed: tuple[float, ...]

    def __init__(self, stations: Sequence[str], *, speed: Sequence[float]) -> None:
        self._keep(
            stations=_names(stations, "SharedSpeed's stations"),
            speed=checks.each(speed, "SharedSpeed's speed", checks.positive),
        )


class PopulationLimit(Description):
    """Bounds on the jobs of several open ``chains`` together; ``{chain: size}`` counts each job ``size`` times.

    An arrival that would pass ``max_jobs`` is lost. A departure that would go below ``min_jobs`` triggers an arrival
    in its own chain.
    """

    _defaults: ClassVar = {"min_jobs": 0}
    chains: Mapping[str, int]
    min_jobs: int
    max_jobs: int | None

    def __init__(
        self, chains: Sequence[str] | Mapping[str, int], *, min_jobs: int = 0, max_jobs: int | None = None
    ) -> None:
        sizes = chains if isinstance(chains, Mapping) else dict.fromkeys(_names(chains, "PopulationLimit's chains"), 1)
        _names(list(sizes), "PopulationLimit's chains")
        self._keep(
            chains=FrozenDict(
                (c, checks.whole(size, f"PopulationLimit: the size of {c!r}", 1)) for c, size in sizes.items()
            ),
            min_jobs=checks.whole(min_jobs, "PopulationLimit's min_jobs"),
            max_jobs=None if max_jobs is None else checks.whole(max_jobs, "PopulationLimit's max_jobs"),
        )


class LossAndTrigger(Description):
    """Lam's loss and trigger functions, listed outright.

    ``lost[chain]`` holds the populations of ``chains`` at which that chain's arrivals are lost, and
    ``triggered[chain]`` those at which its departures trigger an arrival. `diagnose` checks Lam's condition on them.
    """

    chains: tuple[str, ...]
    lost: Mapping[str, tuple[tuple[int, ...], ...]] | None
    triggered: Mapping[str, tuple[tuple[int, ...], ...]] | None

    def __init__(
        self,
        chains: Sequence[str],
        *,
        lost: Mapping[str, Sequence[Sequence[int]]] | None = None,
        triggered: Mapping[str, Sequence[Sequence[int]]] | None = None,
    ) -> None:
        names = _names(chains, "LossAndTrigger's chains")

        def populations(value: Any, what: str) -> tuple[int, ...]:
            counts = checks.one_or_each(value, what, checks.whole)
            if len(counts) != len(names):
                raise ModelError(f"{what} is {value!r}. Give one count for each of the chains {list(names)}.")
            return counts

        def table(lists: Any, what: str) -> Any:
            if lists is None:
                return None
            items = checks.mapping(lists, what, "{'web': [(2, 1)]}").items()
            return FrozenDict(
                (checks.known(chain, names, "chain", what), checks.each(rows, f"{what}[{chain!r}]", populations))
                for chain, rows in items
            )

        self._keep(
            chains=names,
            lost=table(lost, "LossAndTrigger's lost"),
            triggered=table(triggered, "LossAndTrigger's triggered"),
        )


Rule: TypeAlias = SharedRate | SharedSpeed | PopulationLimit | LossAndTrigger
