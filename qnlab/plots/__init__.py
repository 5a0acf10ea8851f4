"""Drawing on a given matplotlib ``Axes``: no widgets, and no pyplot state."""

from .markov_chain import draw_chain
from .routing import draw_cascade, draw_trellis

__all__ = ["draw_cascade", "draw_chain", "draw_trellis"]
