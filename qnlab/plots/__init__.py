"""Drawing on a given matplotlib ``Axes``: no widgets, and no pyplot state."""

from .markov_chain import draw_chain

__all__ = ["draw_chain"]
