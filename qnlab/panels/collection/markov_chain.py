"""A small network's Markov chain: its states, its hops, and the balance across any cut."""

import threading
from dataclasses import dataclass, field, replace
from functools import partial
from html import escape
from typing import Any

import numpy as np
from traitlets import Bunch

from ...errors import ModelError
from ...gallery import mmc
from ...inputs import checks
from ...model.network import Network, require_network, structure_of
from ...model.parameters import parameters, with_parameters
from ...model.parts.chains import OpenChain
from ...model.service import Exponential
from ...plots.spec import Plot, Series
from ...results import marks
from ...results.accuracy import tiny_chance_in_words
from ..hopping.balance import Balance, number
from ..hopping.diagram import StateDiagram, diagram_of, percent
from ..hopping.states import MOST_SOLVED
from ..hopping.still import diagram_plot
from ..hopping.widget import FASTEST, SLOWEST, Hopping
from ..machinery import lifetime
from ..machinery.controls import Control, Setting, Slider, TypedText
from ..machinery.display import Still
from ..machinery.panel import Panel
from ..machinery.scene import Layer, Scene, count_plot
from ..machinery.script import Script
from ..machinery.story.story import Story, units_of
from ..machinery.story.telling import Telling
from ..machinery.units import PER_UNIT, figure
from ..machinery.verdicts import Sources, Verdict, sources
from .explore_scene import controls_for, shown_value
from .one_queue import SERVERS, rate_slider

QUESTION = "What share of the time does each state get, and why? Click a state, or a cut between states."
MOST_LEVELS = 12
_MOST_BARS = 15
_LONGEST_EQUATION = 70


def markov_chain(
    net: Network | None = None,
    *,
    arrival_rate: float | None = None,
    service_rate: float | None = None,
    servers: int | None = None,
    state: int | tuple[int, ...] | str | None = None,
    cut: int | tuple[str, int] | None = None,
    balance: str | None = None,
    levels: int | None = None,
    seed: int = 1,
    speed: float = 1.5,
    playing: bool = True,
    story: Story | None = None,
    **values: Any,
) -> Panel:
    """A network's states as a diagram. The present state hops about, and each state's share of the time fills in.

    Click a state or a cut to see its balance equation: in words, in symbols, in numbers, and as counted so far.

    Parameters
    ----------
    net
        A network whose times are made of exponential stages. The diagram shows up to 45 states. An open network's
        other states stand behind a "…", and its chain, cut off where almost no probability is left, may have 20,000.
    arrival_rate, service_rate, servers
        Without ``net``, the network is one queue with these numbers: 3, 5 and 1 by default.
    state
        Open with this state's equation. Give its label, as in ``2``, ``(2, 0, 1)`` or ``"2; stage 1"``.
    cut
        Or with that of a cut: ``2`` is the one between 2 and 3 jobs, and ``("cpu", 2)`` counts those at one station.
    balance
        The same choice as its control holds it: ``"state 2"``, ``"cut 2 at cpu"``, or ``""`` for none. The default
        queue opens with ``"cut 2"``, and any other network with none. ``set`` takes all three keywords.
    levels
        Draw the states with up to this many jobs from outside, if they fit. From 1 to 12.
    seed
        Which sample path to show.
    speed, playing
        Hops a second, from 0.01 to 5,000, and whether it starts by itself.
    story
        A `Story`. The default queue's station is ``"server"``. The plots of the saved figure are ``"diagram"``,
        ``"counts"`` and, unless a state is just one station's count, ``"shares"``.
    values
        First values of the sliders for ``net``, as in ``**{"cpu.mean": 0.8}``.

    Examples
    --------
    >>> panel = qn.panels.markov_chain(arrival_rate=12, service_rate=20, story=qn.panels.Story(time_unit="hour"))
    >>> print(panel.verdict)
    The cut between 2 and 3 jobs is crossed 1.728 times per hour in each direction: λ p₂ = μ p₃, or
    12 × 0.144 = 20 × 0.0864.
    >>> panel.set(state=0)
    >>> print(panel.verdict)
    State 0 is left 4.8 times per hour, and entered just as often: λ p₀ = μ p₁, or 12 × 0.4 = 20 × 0.24.
    >>> panel.close()
    """
    if playing not in (True, False):
        raise ModelError(f"playing is {playing!r}. Give True or False.")
    if not SLOWEST <= checks.positive(speed, "speed") <= FASTEST:
        raise ModelError(f"speed is {speed:g}. Give from {SLOWEST} to {FASTEST:,} hops a second.")
    story = Telling(story, "panel markov_chain").story
    queue = {"arrival_rate": arrival_rate, "service_rate": service_rate, "servers": servers}
    given = {name: value for name, value in queue.items() if value is not None}
    if net is None:
        first: dict[str, Any] = {"arrival_rate": 3.0, "service_rate": 5.0, "servers": 1} | given
        first |= {"balance": "cut 2", "levels": 6}
        sliders = [*(rate_slider(kind, first["service_rate"]) for kind in ("arrival", "service")), SERVERS]
    elif given:
        examples = ", ".join(map(repr, parameters(require_network(net))))
        raise ModelError(f"{next(iter(given))} is for the default queue. This network's numbers are {examples}.")
    else:
        found = parameters(require_network(net))
        first = {name: shown_value(parameter, units_of(story)) for name, parameter in found.items()}
        first["levels"] = 6 if structure_of(net).size == 1 else 3
        sliders = _sliders(net, story)

    is_closed = net is not None and not any(isinstance(chain, OpenChain) for chain in net.chains)
    controls: list[Control] = [
        *sliders,
        Slider("levels", "Most jobs to draw", 1, MOST_LEVELS, optional=is_closed),
        Slider("seed", "Sample path number", 0, max(20, checks.whole(seed, "seed")), optional=True),
        TypedText("balance", "The balance of", optional=True),
    ]
    first |= values | {"seed": seed} | ({} if levels is None else {"levels": levels})
    first |= _chosen(story, state, cut, balance)
    return _Hopping(net, controls, first, story, speed=float(speed), playing=bool(playing))


def _sliders(net: Network, story: Story) -> list[Slider]:
    """With several stations, a single server has its slider out of sight, which keeps the diagram in view."""
    lone = [f"{station.name}.servers" for station in net.stations if station.servers == 1 and len(net.stations) > 1]
    sliders = [control for control in controls_for(net, story) if isinstance(control, Slider)]
    return [replace(slider, shown=lambda _: True, optional=slider.name in lone) for slider in sliders]


def _chosen(story: Story, state: object, cut: object, balance: object) -> dict[str, object]:
    """The value of the control ``balance``, if one of its three keywords is given."""
    if sum(choice is not None for choice in (state, cut, balance)) > 1:
        raise ModelError("One equation is shown at a time. Give one of state=, cut= and balance=.")
    if state is not None:
        return {"balance": f"state {', '.join(map(str, state)) if isinstance(state, tuple | list) else state}"}
    if isinstance(cut, tuple | list) and len(cut) == 2:
        own_name = {new: old for old, new in story.names.items()}.get(str(cut[0]), cut[0])
        return {"balance": f"cut {checks.whole(cut[1], 'The count of a cut')} at {own_name}"}
    if cut is not None:
        return {"balance": f"cut {checks.whole(cut, 'cut')}"}
    return {} if balance is None else {"balance": balance}


def _model(base: Network | None, s: Setting) -> Network:
    if base is None:
        return mmc(rate=s.arrival_rate, mean=Exponential(rate=s.service_rate).mean, servers=s.servers)
    return with_parameters(base, {name: value for name, value in vars(s).items() if "." in name})


@dataclass(frozen=True)
class _ChainScene(Scene):
    """It carries what the moving diagram needs, so that the two always show the same setting."""

    states: StateDiagram = field(kw_only=True)
    chosen: Balance | None = field(kw_only=True)
    seed: int = field(kw_only=True)


def _verdict(diagram: StateDiagram, chosen: Balance | None, wanted: str) -> Verdict:
    gap = max(abs(balance.out.flow - balance.back.flow) for balance in diagram.balances)
    details = f"Over all the states and cuts that are drawn, the two sides differ by at most {figure(gap)}."
    if chosen is not None:
        out, back = chosen.out, chosen.back
        subject, often = chosen.subject, f"{number(out.flow)} times {PER_UNIT}"
        if not chosen.holds:
            return Verdict(f"{subject}: the flows are {often} and {number(back.flow)}, which differ.", False, details)
        if chosen.line is None:
            text = f"{subject} is left {often}, and entered just as often"
        else:
            text = f"{subject} is crossed {often} in each direction"
        equation = f": {chosen.in_symbols}, or {chosen.in_numbers}"
        return Verdict(f"{text}{equation * (len(equation) <= _LONGEST_EQUATION)}.", True, details)
    if wanted.strip():
        examples = " or ".join(dict.fromkeys(repr(diagram.balances[end].key) for end in (0, -1)))
        return Verdict(f"This diagram has no {wanted!r}. Click a state or a cut, or give one such as {examples}.")
    likeliest = int(diagram.probabilities[: diagram.drawn].round(12).argmax())
    holds = all(balance.holds for balance in diagram.balances)
    text = (
        f"In the long run, state {diagram.names[likeliest]} gets {percent(diagram.probabilities[likeliest])} of the "
        f"time, and no state drawn gets more. "
        f"{'Each' if holds else 'Not every'} state is entered as often as it is left."
    )
    return Verdict(text, holds, details)


def _shares_plot(diagram: StateDiagram) -> Plot:
    names, shares = [str(name) for name in diagram.names[: diagram.drawn]], diagram.probabilities[: diagram.drawn]
    shown = np.sort(np.argsort(-shares.round(12), kind="stable")[:_MOST_BARS])
    rest = diagram.beyond + np.delete(shares, shown).sum()
    categories, heights = [names[node] for node in shown], shares[shown].tolist()
    if rest > 0:
        categories, heights = [*categories, "rest"], [*heights, rest]
    series = [Series("in the long run", marks.EQUILIBRIUM, np.arange(len(heights)), heights, main=True)]
    return Plot("The likeliest states", "state", "share of the time", series, categories=categories, name="shares")


def _left_out(edge_mass: float) -> str:
    """In place of the usual note, whose word "cut" means something else here."""
    if edge_mass == 0:
        return ""
    return f"The computation stops the chain at a very long queue, whose chance is {tiny_chance_in_words(edge_mass)}."


def _scene(net: Network, s: Setting, script: Script) -> Scene:
    diagram = diagram_of(net, s.levels)
    chosen, solution, station = diagram.find(s.balance), diagram.chain.solution, net.stations[0].name
    script.lines(
        f"chain = qn.solve(net, 'markov', max_states={MOST_SOLVED})",
        "states, hops = chain.states(), chain.transitions()",
        "print(states)",
        "hops['flow'] = hops['rate'] * states.iloc[hops['from'], -1].to_numpy()",
        "print(hops)",
    )
    if chosen is not None:
        script.lines(
            f"inside = {sorted(diagram.states[node] for node in chosen.inside)}",
            "starts, ends = hops['from'].isin(inside), hops['to'].isin(inside)",
            "print(hops['flow'][starts & ~ends].sum(), hops['flow'][ends & ~starts].sum())",
        )
    layers = [Layer("in the long run", marks.EQUILIBRIUM, solution.queue_length(station))]
    counts = count_plot(f"Jobs at {station!r}", "jobs, n", layers, lambda run: run.queue_length(station))
    shares = [] if len(net.stations) == 1 and diagram.layout.is_row else [_shares_plot(diagram)]
    how = (
        "The exact shares solve the balance equations of all the states at once. The hops are drawn at random from "
        "the rates alone. A hop takes no time in the model: the dot glides along its arrow only to show the way."
    )
    verdict = _verdict(diagram, chosen, s.balance)
    return _ChainScene(
        [diagram_plot(diagram, chosen), *shares, counts],
        replace(verdict, details=f"{how} {verdict.details}"),
        sources=Sources(sources(distances=False, the_exact_shares=solution), _left_out(solution.error)),
        states=diagram,
        chosen=chosen,
        seed=s.seed,
    )


class _Hopping(Panel):
    """The moving diagram stands where other panels have their picture. That is still drawn, behind the scenes.

    Attributes
    ----------
    hopping
        The moving diagram. Its ``playing`` and ``speed`` can be set.
    """

    def __init__(
        self, net: Network | None, controls: list[Control], values: dict[str, Any], story: Story, **look: object
    ) -> None:
        units = units_of(story)
        self.hopping = Hopping(clock={"unit": units.times(), "scale": units.scale("time")}, **look)
        self._following = threading.local()
        try:
            super().__init__("markov_chain", QUESTION, controls, values, partial(_model, net), _scene, story)
        except BaseException:
            self.hopping.close()
            raise
        page = self._page
        results = next(box for box in page.root.children if page.image in getattr(box, "children", ()))
        results.children = (self.hopping, *results.children)
        self.hopping.add_class("qnlab-answer")
        for widget in (page.image, page.buttons["simulate"], page.buttons["pin"]):
            widget.layout.display = "none"
        self.hopping.observe(lifetime.weakly(self._on_click), "balance")
        with self._view.lock:
            self._solving.followers.append(lifetime.weakly(self._follow))
            self._follow()

    def set(self, **values: Any) -> None:
        """Move controls, or choose an equation with ``state=`` or ``cut=``, and wait for the new picture."""
        choices = [values.pop(name, None) for name in ("state", "cut", "balance")]
        super().set(**values | _chosen(self._telling.story, *choices))

    def _present_still(self) -> Still:
        """With the key to the diagram's labels and symbols."""
        still, key = super()._present_still(), self.hopping.diagram["key"] if self._view.scene else ""
        return replace(still, html=f"{still.html}<p>{escape(key)}</p>")

    def _follow(self) -> None:
        scene = self._view.scene
        self.hopping.layout.display = None if scene else "none"
        if isinstance(scene, _ChainScene):
            self._following.now = True
            with self.hopping.hold_sync():
                self.hopping.show(scene.states, scene.seed, self._view.answer.telling.text)
                self.hopping.balance = scene.chosen.key if scene.chosen else ""
            self._following.now = False

    def _on_click(self, change: Bunch) -> None:
        """The browser shows the equation by itself, so nothing is dimmed while the verdict catches up."""
        if not getattr(self._following, "now", False):
            self._board.assign({"balance": change.new})
            self._solving.start(self._board.setting())
