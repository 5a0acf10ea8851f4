"""Sparse linear algebra for the matrices of Markov chains.

The main problem is global balance: find the π with π Q = 0 whose entries sum to 1. Write q(s, s') for the rates, and
q(s) for the total rate out of s. The unknowns here are not the π(s), but the flows f(s) = π(s) q(s) out of the states:

    f(s) = sum over s' of f(s') q(s', s) / q(s'),   or   B f = 0.

Every coefficient is then a probability, so the equations do not depend on the unit of time.

B is singular, since any multiple of a solution is one too. The textbook cure is to fix one state's probability, which
fails if that happens to be 1e-300. What is done instead depends on the chain's shape. It is narrow if its states can
be put in a line so that every transition is a short step, as in a single queue, and wide if not, as with many stations.

- A narrow chain is solved by elimination and inverse iteration. Solving (B + ε I) f' = f, for a tiny ε, magnifies the
  part of f that solves B f = 0 by 1/ε, and the rest far less. A few rounds leave nothing else.
- A wide chain is solved by iteration, on B f + u (the sum of f) = u, with u uniform. The entries of B f always sum to
  0, so this has one solution: the f with B f = 0 and a sum of 1.

Either way, the answer is put back into the equations, and is refused if they do not balance.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import LinearOperator

from ..errors import TooLargeError
from .arrays import Bools, Floats, Ints, Sparse
from .elimination import Solver, elimination_work, factorise
from .iteration import ACCEPTED_ERROR, gauss_seidel, iterate

_MOST_WORK = 2e11
"""What elimination may cost as a last resort, when iteration has failed."""
_SHIFT = 1e-14
_ROUNDS = 5


def closed_classes(graph: Sparse | Floats) -> list[Ints]:
    """The communicating classes that cannot be left, each as its sorted states.

    Examples
    --------
    State 0 leads to state 1, which goes back and forth with state 2.

    >>> from qnlab.numerics.linear import closed_classes
    >>> closed_classes(np.array([[0, 1, 0], [0, 0, 1], [0, 1, 0]]))
    [array([1, 2])]
    """
    edges = sparse.csr_array(graph)
    count, class_of = csgraph.connected_components(edges, connection="strong")
    if count == 1:
        return [np.arange(len(class_of))]
    origin_class = np.repeat(class_of, np.diff(edges.indptr))
    target_class = class_of[edges.indices]
    can_be_left = np.zeros(count, dtype=bool)
    can_be_left[origin_class[origin_class != target_class]] = True

    states = np.flatnonzero(~can_be_left[class_of])
    by_class = states[np.argsort(class_of[states], kind="stable")]
    boundaries = np.flatnonzero(np.diff(class_of[by_class])) + 1
    return np.split(by_class, boundaries)


def reachable(graph: Sparse | Floats, starts: ArrayLike) -> Bools:
    """A mask of the states that some start leads to."""
    distance = csgraph.dijkstra(sparse.csr_matrix(graph), indices=starts, unweighted=True, min_only=True)
    return np.isfinite(distance)


def restricted(matrix: Sparse, states: Ints) -> Sparse:
    """The rows and columns of some sorted states."""
    return matrix if len(states) == matrix.shape[0] else matrix[states][:, states]


def solver_for(matrix: Sparse | Floats) -> Solver:
    """A function that solves ``matrix @ x = b`` for a non-singular, diagonally dominant matrix."""
    system = sparse.csr_array(matrix)
    work, should_eliminate = elimination_work(system)
    if should_eliminate:
        return factorise(system)
    preconditioner = gauss_seidel(system)
    magnitudes = abs(system)

    def solve(right: Floats) -> Floats:
        def error(x: Floats) -> float:
            """What is left over in the equations, as a share of all their terms."""
            left_over = np.abs(system @ x - right).sum()
            all_terms = (magnitudes @ np.abs(x) + np.abs(right)).sum()
            return float(left_over / all_terms)

        if not right.any():
            return right
        found = iterate(system, preconditioner, right, np.zeros_like(right), error)
        if found is None:
            _require_affordable(work, len(right))
            return factorise(system)(right)
        return found

    return solve


def stationary(rates: Sparse) -> tuple[Floats, float]:
    """The equilibrium of an irreducible chain with these transition rates, and its residual.

    The residual is the total imbalance of probability flow over all states, as a share of the total flow.

    Examples
    --------
    A machine fails at rate 1 and is repaired at rate 3, so it is up for three quarters of the time.

    >>> from scipy import sparse
    >>> from qnlab.numerics.linear import stationary
    >>> probabilities, residual = stationary(sparse.csr_array([[0.0, 1.0], [3.0, 0.0]]))
    >>> probabilities
    array([0.75, 0.25])
    """
    size = rates.shape[0]
    if size == 1:
        return np.ones(1), 0.0
    balance, leaving = _balance_equations(rates)
    work, should_eliminate = elimination_work(balance)
    flow = None if should_eliminate else _flow_by_iteration(balance)
    if flow is None:
        _require_affordable(work, size)
        flow = _flow_by_elimination(balance)

    flow = np.maximum(flow, 0)
    residual = _imbalance(balance, flow)
    if not residual < 100 * ACCEPTED_ERROR:  # Written so that NaN is refused too.
        raise TooLargeError(
            f"The balance equations of this chain could be solved only to a residual of {residual:.1e}. "
            "Bring its rates closer together, or use method='simulation'."
        )
    probabilities = flow / leaving
    return probabilities / probabilities.sum(), residual


def _balance_equations(rates: Sparse) -> tuple[Sparse, Floats]:
    """The matrix B, and the rates q(s). Transitions from a state to itself cancel out, and are left out of both."""
    size = rates.shape[0]
    entries = rates.tocoo()
    moves_on = entries.row != entries.col
    origin = entries.row[moves_on]
    target = entries.col[moves_on]
    rate = entries.data[moves_on]
    leaving = np.bincount(origin, rate, size).astype(float, copy=False)

    # Row s is the flow out of s, on the diagonal, less the flows into it.
    diagonal = np.arange(size, dtype=np.int32)
    values = np.append(-rate / leaving[origin], np.ones(size))
    rows = np.append(target, diagonal)
    columns = np.append(origin, diagonal)
    return sparse.csr_array((values, (rows, columns))), leaving


def _imbalance(balance: Sparse, flow: Floats) -> float:
    return float(np.abs(balance @ flow).sum() / abs(flow.sum()))


def _flow_by_elimination(balance: Sparse) -> Floats:
    size = balance.shape[0]
    solve = factorise(balance + _SHIFT * sparse.eye_array(size))
    flow: Floats = np.full(size, 1 / size)
    for _ in range(_ROUNDS):
        flow = solve(flow)
        flow /= flow.sum()
    return flow


def _flow_by_iteration(balance: Sparse) -> Floats | None:
    size = balance.shape[0]
    uniform = np.full(size, 1 / size)
    normalised = LinearOperator(balance.shape, lambda flow: balance @ flow + uniform * flow.sum(), dtype=float)
    return iterate(normalised, gauss_seidel(balance), uniform, uniform, lambda flow: _imbalance(balance, flow))


def _require_affordable(work: float, size: int) -> None:
    if work > _MOST_WORK:
        raise TooLargeError(
            f"The equations of this chain of {size:,} states did not converge, and are too many to eliminate. "
            "Use a smaller model, or method='simulation'."
        )
