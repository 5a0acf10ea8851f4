"""The open networks that the two panels on sojourn times share."""

import numpy as np

from ...gallery import jackson
from ...model.network import Network

EXAMPLES: dict[str, tuple[list[list[float]], list[int], str]] = {
    "Burke's queue": ([[0.5]], [1], "aa"),
    "tandem": ([[0, 1], [0, 0]], [1, 1], "ab"),
    "tandem, 2 servers in the middle": ([[0, 1, 0], [0, 0, 1], [0, 0, 0]], [1, 2, 1], "abc"),
    "overtaking": ([[0, 0.5, 0.5], [0, 0, 1], [0, 0, 0]], [1, 1, 1], "abc"),
    "multiserver loop": ([[0.1, 0.5], [0.3, 0]], [2, 1], "aba"),
}
"""Each has a routing matrix, servers, and the path whose first and last visits are correlated, if any are."""


def example(name: str, load: float) -> Network:
    """Jobs arrive at the first station at rate 1, and every station has this load."""
    routing, servers, _ = EXAMPLES[name]
    rates = np.eye(1, len(servers))[0]
    flows = np.linalg.solve(np.eye(len(servers)) - np.transpose(routing), rates)
    means = load * np.array(servers) / flows
    return jackson(
        rates=rates.tolist(), means=means.tolist(), routing=routing, servers=servers, names=list("abc"[: len(servers)])
    )
