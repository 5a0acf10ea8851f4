"""The exercises of the eight labs. A function's name is its exercise's key in answer files, so it never changes.

Nor do its draws: an answer file holds no numbers of the question, only what was answered.
"""

from collections.abc import Callable, Mapping, Sequence

from ..exercises import Draw, Exercise
from . import blocking, capacity, classes, closed, feedback, memory, one_queue, sojourn

LABS: Mapping[int, Sequence[Callable[[Draw], Exercise]]] = {
    number: module.EXERCISES
    for number, module in enumerate([one_queue, feedback, closed, classes, memory, sojourn, blocking, capacity], 1)
}
