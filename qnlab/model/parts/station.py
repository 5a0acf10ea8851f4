"""Stations, and the probabilities with which they accept jobs."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ...errors import ModelError, TooLargeError
from ...inputs import checks
from ...numerics.arrays import held
from ..description import Description, FrozenDict
from ..service import ServiceTime, as_service_time
from .discipline import Discipline, as_discipline

MAX_ROOM = 1_000_000
OUTSIDE = "outside"
"""The origin of external arrivals, as in ``Input("cpu", source="outside")``. No station may have this name."""


def _lists_by_name(lists: Any, what: str, check: Any) -> FrozenDict[str, tuple[float, ...]] | None:
    if lists is None:
        return None
    items = checks.mapping(lists, what, "{'name': [1, 0.5]}").items()
    return FrozenDict(
        (checks.name(key, f"A key of {what}"), checks.each(values, f"{what}[{key!r}]", check)) for key, values in items
    )


class Acceptance(Description):
    """The chance that a station accepts a job: the product of the lists h(0), h(1), ... that apply to it.

    ``total`` is looked up by the number of jobs present, ``per_chain`` and ``per_class`` by the number of the job's own
    chain or class, and ``per_group``, whose keys are tuples of classes, by the number in each group that holds its
    class. The last value of a list holds from there on. This is equation 12 of Akyildiz and von Brand.
    """

    total: tuple[float, ...] | None
    per_chain: Mapping[str, tuple[float, ...]] | None
    per_class: Mapping[str, tuple[float, ...]] | None
    per_group: Mapping[tuple[str, ...], tuple[float, ...]] | None

    def __init__(
        self,
        total: Sequence[float] | None = None,
        per_chain: Mapping[str, Sequence[float]] | None = None,
        per_class: Mapping[str, Sequence[float]] | None = None,
        per_group: Mapping[tuple[str, ...], Sequence[float]] | None = None,
    ) -> None:
        groups: FrozenDict[tuple[str, ...], tuple[float, ...]] | None = None
        if per_group is not None:
            what = "Acceptance's per_group"
            groups = FrozenDict(
                (checks.one_or_each(key, f"A key of {what}", checks.name), checks.each(h, what, checks.probability))
                for key, h in checks.mapping(per_group, what, "{('gold', 'silver'): [1, 0.5]}").items()
            )
        self._keep(
            total=None if total is None else checks.each(total, "Acceptance's total", checks.probability),
            per_chain=_lists_by_name(per_chain, "Acceptance's per_chain", checks.probability),
            per_class=_lists_by_name(per_class, "Acceptance's per_class", checks.probability),
            per_group=groups,
        )


class Station(Description):
    """A place where jobs wait and are served.

    Parameters
    ----------
    service
        The work that a job asks for: one distribution, or ``{class or chain: distribution}``.
    discipline
        ``"fcfs"``, ``"ps"``, ``"lcfs-pr"``, ``"is"``, ``"random"`` or a `Discipline`.
    servers, speed
        With n jobs the total effort is ``min(n, servers) * speed[n - 1]``, or ``n * speed[n - 1]`` at ``"is"``.
    capacity, acceptance
        The most jobs that fit, those in service included, and an `Acceptance`. A rejected job rejoins the station
        that it came from with fresh work; one from outside is lost.
    class_speed
        ``{class: [...]}``: with k jobs of the class present, each is served faster by the factor at index k - 1.
    """

    _positional = ("name",)
    _defaults: ClassVar = {"discipline": "fcfs", "servers": 1}
    name: str
    service: ServiceTime | Mapping[str, ServiceTime]
    discipline: str | Discipline
    servers: int
    speed: tuple[float, ...] | None
    capacity: int | None
    acceptance: Acceptance | None
    class_speed: Mapping[str, tuple[float, ...]] | None

    def __init__(
        self,
        name: str,
        service: Any = None,
        discipline: str | Discipline = "fcfs",
        servers: int = 1,
        speed: Sequence[float] | float | None = None,
        capacity: int | None = None,
        acceptance: Acceptance | None = None,
        class_speed: Mapping[str, Sequence[float]] | None = None,
    ) -> None:
        name = checks.name(name, "A station's name")
        where = f"Station {name!r}"
        if name == OUTSIDE:
            raise ModelError(f"{where}: that name stands for the world outside the network. Choose another.")
        if isinstance(service, Mapping):
            service = FrozenDict(
                (checks.name(key, f"{where}: a class"), as_service_time(work, f"{where}: the service of {key!r}"))
                for key, work in service.items()
            )
        else:
            service = as_service_time(service, f"{where}: service")
        for key, value in (("servers", servers), ("capacity", capacity)):
            if value is not None and checks.whole(value, f"{where}: {key}", 1) > MAX_ROOM:
                raise TooLargeError(
                    f"{where}: {key} is {value:,}; the limit is {MAX_ROOM:,}. "
                    "Use discipline='is' for unlimited servers, and no capacity for unlimited room."
                )
        if not (acceptance is None or isinstance(acceptance, Acceptance)):
            raise ModelError(f"{where}: acceptance is {acceptance!r}. Give it as Acceptance(total=[1, 0.5, 0]).")
        self._keep(
            name=name,
            service=service,
            discipline=as_discipline(discipline, where),
            servers=checks.whole(servers, f"{where}: servers", 1),
            speed=None if speed is None else checks.one_or_each(speed, f"{where}: speed", checks.positive),
            capacity=None if capacity is None else checks.whole(capacity, f"{where}: capacity", 1),
            acceptance=acceptance,
            class_speed=_lists_by_name(class_speed, f"{where}: class_speed", checks.positive),
        )

    def effort(self, n: ArrayLike) -> Any:
        """The work done per unit of time with n jobs present."""
        return self._busy_servers(n) * held(self.speed or (1.0,), np.maximum(np.asarray(n) - 1, 0))

    def _busy_servers(self, n: ArrayLike) -> Any:
        return np.asarray(n) if self.discipline == "is" else np.minimum(n, self.servers)
