"""The kernel's side of the hopping diagram. It speaks the stage's protocol: see `qnlab.panels.stage.widget`."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path

import anywidget
import numpy as np
import traitlets

from ..stage import modules
from .diagram import StateDiagram
from .walk import BLOCK, Walk

FASTEST, SLOWEST = 5000, 0.01
_MOST_BLOCKS = 10
_BROWSER = Path(__file__).with_name("browser")


class Hopping(anywidget.AnyWidget):
    """A chain's diagram with its present state on the move, and one balance equation below it.

    Attributes
    ----------
    playing, speed
        Whether it runs, and at how many hops a second on average.
    balance
        The key of the chosen state or cut, or "". A click sets it.
    clock
        The ``unit`` in which the time is shown, and the ``scale`` that turns the network's time into it.
    """

    _esm = modules.script(_BROWSER / "main.js")
    _css = modules.styles(_BROWSER / "hopping.css")

    diagram = traitlets.Dict().tag(sync=True)
    balance = traitlets.Unicode().tag(sync=True)
    playing = traitlets.Bool(True).tag(sync=True)
    speed = traitlets.Float(1.5, min=SLOWEST, max=FASTEST).tag(sync=True)
    clock = traitlets.Dict(default_value={"unit": "", "scale": 1}).tag(sync=True)

    def __init__(self, **traits: object) -> None:
        # One tuple, since a worker thread may replace it while a request is being answered.
        self._shown: tuple[int, StateDiagram, int, Walk] | None = None
        super().__init__(**traits)
        self.on_msg(self._requested)

    def show(self, diagram: StateDiagram, seed: int, told: Callable[[str], str] = str) -> None:
        """Start from the diagram's first state at time 0, unless this very path is running already."""
        if self._shown and self._shown[1:3] == (diagram, seed):
            return
        run = self._shown[0] + 1 if self._shown else 1
        self._shown = run, diagram, seed, Walk(diagram.chain, diagram.states[0], seed)
        self.diagram = diagram.for_the_browser(told) | {"run": run}

    def close(self) -> None:
        """Stop, in the kernel and in the browser."""
        layout, self._shown = self.layout if self.comm is not None else None, None
        super().close()
        if layout is not None:
            layout.close()

    def _requested(self, _: object, request: Mapping[str, int], buffers: object) -> None:
        shown = self._shown
        if shown is None or shown[0] != request["run"]:
            return
        run, diagram, _, walk = shown
        columns = hops(diagram, walk, request["first"], request["count"])
        kinds = [(name, column.dtype.name) for name, column in columns.items()]
        header = {"run": run, "first": request["first"], "columns": kinds, "end": ""}
        self.send(header, [column.tobytes() for column in columns.values()])


def hops(diagram: StateDiagram, walk: Walk, first: int, count: int) -> dict[str, np.ndarray]:
    """Whole blocks of hops from number ``first`` on: when each is, its arrow, and the node and the jobs after it.

    An arrow or a node that is not in the diagram is -1.
    """
    blocks = min(max(math.ceil(count / BLOCK), 1), _MOST_BLOCKS)
    made = [walk.block(first // BLOCK + later) for later in range(blocks)]
    times, transitions = (np.concatenate(column)[first % BLOCK :] for column in zip(*made, strict=True))
    chain = diagram.chain
    node_of_state = np.full(len(chain.totals), -1)
    node_of_state[diagram.states] = np.arange(len(diagram.states))
    states = chain.targets[transitions]
    whole = {
        "arrow": diagram.arrow_of_transition[transitions],
        "node": node_of_state[states],
        "jobs": chain.totals[states],
    }
    return {"time": times, **{name: column.astype(np.int32) for name, column in whole.items()}}
