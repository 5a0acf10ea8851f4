"""What a lesson says about how a panel should appear."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from ....errors import ModelError
from ....inputs import checks
from ..units import SECONDS, Units

PARTS = ("diagram", "verdict", "facts", "table", "editor")
LOOKS = ("label", "range", "step", "options")


@dataclass(frozen=True, kw_only=True)
class Story:
    """A lesson's own names, units and ranges for a panel. Give it to any panel as ``story=``.

    A story changes how a panel reads, and never what it computes. The story's numbers are the panel's own keywords.
    Whatever is left out stays as the panel has it.

    Parameters
    ----------
    question
        The line at the top.
    names
        ``{the panel's name: yours}`` for stations, chains and classes. They appear in the diagram, the plots, the
        verdict, ``panel.network`` and "Show code".
    job
        The word for a job, such as ``"customer"``, or its singular and plural, such as ``("person", "people")``.
    words
        ``{the panel's word or phrase: yours}`` for anything else, such as a plot's title.
    time_unit, rate_unit
        Times are shown in ``time_unit``, and rates per ``rate_unit``; one stands for both. The network itself counts
        in ``rate_unit``. If they differ, each is a millisecond, second, minute, hour, day or week.
    controls
        The controls to show, in order: a list of names, or a dictionary from each name to a label, or to a dictionary
        with any of ``label``, ``range``, ``step`` and ``options``. The others keep their values, out of sight.
    plots
        The names of the plots to show, in order.
    hide
        Any of ``"diagram"``, ``"verdict"``, ``"facts"``, ``"table"`` and ``"editor"``.

    Examples
    --------
    >>> cart = qn.panels.Story(names={"server": "cart"}, job="guest", time_unit="minute", rate_unit="hour")
    >>> panel = qn.panels.one_queue(arrival_rate=12, service_rate=20, story=cart.replace(plots=["stay"]))
    >>> panel.network.stations[0].name, panel.network.chains[0].name
    ('cart', 'guests')
    >>> "7.5 minutes" in panel.verdict
    True
    >>> panel.close()
    """

    question: str | None = None
    names: Mapping[str, str] = field(default_factory=dict)
    job: str | Sequence[str] | None = None
    words: Mapping[str, str] = field(default_factory=dict)
    time_unit: str | None = None
    rate_unit: str | None = None
    controls: Sequence[str] | Mapping[str, str | Mapping[str, Any]] | None = None
    plots: Sequence[str] | None = None
    hide: Sequence[str] = ()

    def __post_init__(self) -> None:
        for key in ("question", "time_unit", "rate_unit"):
            if getattr(self, key) is not None:
                checks.name(getattr(self, key), f"The story's {key}")
        for key in ("names", "words"):
            for old, new in checks.mapping(getattr(self, key), f"The story's {key}", "{'server': 'cart'}").items():
                checks.name(old, f"A key of the story's {key}")
                checks.name(new, f"The story's {key}[{old!r}]")
        if self.plots is not None:
            checks.each(self.plots, "The story's plots", checks.name)
        for part in checks.each(self.hide, "The story's hide", checks.name) if self.hide else ():
            checks.known(part, PARTS, "part to hide", "The story")
        # Each of these checks what it reads.
        job_words(self), units_of(self), looks_of(self)

    def replace(self, **changes: Any) -> Self:
        """A copy with some arguments changed, so that one story can serve several panels."""
        for key in changes:
            checks.known(key, vars(self), "argument", "A story")
        return dataclasses.replace(self, **changes)


def job_words(story: Story) -> tuple[str, str] | None:
    """The singular and the plural."""
    if story.job is None:
        return None
    one, *others = checks.one_or_each(story.job, "The story's job", checks.name)
    if len(others) > 1:
        raise ModelError(f"The story's job is {story.job!r}. Give one word, or two such as ('person', 'people').")
    if others:
        return one, others[0]
    if one.endswith("y") and one[-2:-1] not in "aeiou":
        return one, f"{one[:-1]}ies"
    return one, one + ("es" if one.endswith(("s", "x", "ch", "sh")) else "s")


def units_of(story: Story) -> Units:
    time, rate = story.time_unit or story.rate_unit or "", story.rate_unit or story.time_unit or ""
    for unit in (time, rate) if time != rate else ():
        checks.known(unit, SECONDS, "unit", "To convert between the story's time_unit and rate_unit")
    return Units(time, rate)


def looks_of(story: Story) -> dict[str, Mapping[str, Any]] | None:
    """For each control that is shown, what the story changes about it. None if all are shown as they are."""
    if story.controls is None:
        return None
    if not isinstance(story.controls, Mapping):
        names = checks.each(story.controls, "The story's controls", checks.name) if story.controls else ()
        return {name: {} for name in names}
    looks: dict[str, Mapping[str, Any]] = {}
    for name, look in story.controls.items():
        where = f"The story's control {name!r}"
        example = "{'label': 'Baristas', 'range': (1, 3)}"
        looks[name] = {"label": look} if isinstance(look, str) else checks.mapping(look, where, example)
        for key in looks[name]:
            checks.known(key, LOOKS, "setting", where)
    return looks
