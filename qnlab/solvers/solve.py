"""One way to ask any engine."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any, TypeVar

from ..errors import NotApplicableError, TooLargeError
from ..inputs import checks
from ..model.network import Network, require_network
from ..results.accuracy import Result
from ..results.solution import Solution
from .approximate import ApproximateSolution
from .markov import MarkovSolution
from .product_form import ProductFormSolution

R = TypeVar("R", bound=Result)

_APPROXIMATIONS = ("schweitzer", "linearizer")
_OPTIONS = {
    "product-form": (),
    "markov": ("tolerance", "max_states"),
    "simulation": ("completions", "seed", "warm_up", "replications", "executor", "progress"),
}


def first_that_applies(method: str, attempts: Mapping[str, Callable[[], R]]) -> R:
    """The named attempt's result, or for ``"auto"`` the first that applies and fits, noting why the others did not."""
    if checks.known(method, ["auto", *attempts], "method") != "auto":
        return attempts[method]()
    reasons = []
    *earlier, last = attempts
    for name in earlier:
        try:
            result = attempts[name]()
            break
        except (NotApplicableError, TooLargeError) as refusal:
            reasons.append(f"Not by {name}: {str(refusal).split(' Use ')[0]}")
    else:
        result = attempts[last]()
    result.accuracy = result.accuracy.with_notes(*reasons)
    return result


def options_of(method: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the ``options`` that belong to this method. One that no method knows is an error."""
    for name in options:
        checks.known(name, [option for names in _OPTIONS.values() for option in names], "option")
    return {name: value for name, value in options.items() if name in _OPTIONS[method] and value is not None}


def run_engine(net: Network, method: str, options: Mapping[str, Any]) -> Any:
    own = options_of(method, options)
    if method == "simulation":
        from .simulation import replicate

        return replicate(require_network(net), **own)
    return (MarkovSolution if method == "markov" else ProductFormSolution)(require_network(net), **own)


def solve(
    net: Network,
    method: str = "auto",
    *,
    tolerance: float | None = None,
    max_states: int | None = None,
    completions: int | None = None,
    seed: int | None = None,
    warm_up: int | None = None,
    replications: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Solution:
    """Solve a network. Each method reads its own options and passes over the rest.

    Parameters
    ----------
    method
        ``"product-form"``, ``"markov"``, ``"simulation"``, or ``"auto"`` for the first of them that applies and fits.
        ``"schweitzer"`` and ``"linearizer"`` give approximate means, and are used only when named.
    tolerance, max_states
        Markov chain: the most probability to leave at the edge of an open network (1e-10, or up to 1e-6 if only
        that fits), and a state limit below the built-in one.
    completions, seed, warm_up
        Simulation: the service completions to measure (a million), the seed (a fresh one), and the completions to
        discard first (a tenth as many).
    replications, executor, progress
        Simulation: independent runs of that length, a ``concurrent.futures`` executor for them, and whether a long run
        shows a progress bar.
    """
    if checks.known(method, ["auto", *_OPTIONS, *_APPROXIMATIONS], "method") in _APPROXIMATIONS:
        return ApproximateSolution(require_network(net), method)
    options = {"tolerance": tolerance, "max_states": max_states, "completions": completions, "seed": seed}
    options |= {"warm_up": warm_up, "replications": replications}
    everything = {**options, "executor": executor, "progress": progress}
    return first_that_applies(method, {name: partial(run_engine, net, name, everything) for name in _OPTIONS})
