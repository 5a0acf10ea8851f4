"""Sparse linear algebra for the matrices of Markov chains."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse import linalg as sparse_linalg

from ..errors import TooLargeError
from .arrays import Floats, Ints

_QUICK_WORK, _AFFORDABLE_WORK = 2e8, 1e10
_FALLBACK_WORK = 2e11
_RESIDUAL = 1e-11


def closed_classes(graph: Any) -> list[Ints]:
    """The communicating classes that cannot be left, each as its sorted states."""
    graph = sparse.csr_array(graph)
    count, labels = csgraph.connected_components(graph, connection="strong")
    if count == 1:
        return [np.arange(len(labels))]
    origins = np.repeat(labels, np.diff(graph.indptr))
    leaky = np.zeros(count, dtype=bool)
    leaky[origins[origins != labels[graph.indices]]] = True
    members = np.flatnonzero(~leaky[labels])
    members = members[np.argsort(labels[members], kind="stable")]
    return np.split(members, np.flatnonzero(np.diff(labels[members])) + 1)


def reachable(graph: Any, starts: Any) -> Any:
    """A mask of the states that some start leads to."""
    return np.isfinite(csgraph.dijkstra(sparse.csr_matrix(graph), indices=starts, unweighted=True, min_only=True))


def restricted(matrix: Any, states: Ints) -> Any:
    """The rows and columns of some sorted states."""
    return matrix if len(states) == matrix.shape[0] else matrix[states][:, states]


def _elimination_work(matrix: Any) -> tuple[float, bool]:
    """Roughly what a sparse LU costs, and whether that beats iterating.

    LU costs the cube of the widest cut, read off a band ordering. Iteration needs more sweeps the longer the chain is.
    """
    size = matrix.shape[0]
    if size <= 500:
        return 0.0, True
    position = np.empty(size, dtype=np.int64)
    position[csgraph.reverse_cuthill_mckee(sparse.csr_matrix(matrix))] = np.arange(size)
    entries = sparse.coo_array(matrix)
    width = float(np.abs(position[entries.row] - position[entries.col]).max())
    work = min(size * width**2, 10 * width**3)
    return work, work <= max(_QUICK_WORK, min(_AFFORDABLE_WORK, 300 * size**2 / max(width, 1)))


def _factorise(matrix: Any, ordering: str = "MMD_AT_PLUS_A") -> Callable[[Any], Any]:
    # These matrices are diagonally dominant, so the diagonal is a safe pivot and keeps small probabilities accurate.
    options = {"SymmetricMode": True}
    return sparse_linalg.splu(sparse.csc_matrix(matrix), ordering, diag_pivot_thresh=0, options=options).solve


def _gauss_seidel(matrix: Any) -> Any:
    """One sweep forwards and one backwards, as a preconditioner."""
    lower, upper = (
        sparse_linalg.splu(sparse.csc_matrix(part), "NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1).solve
        for part in (sparse.tril(matrix), sparse.triu(matrix))
    )
    diagonal = matrix.diagonal()
    return sparse_linalg.LinearOperator(matrix.shape, lambda x: upper(diagonal * lower(x)), dtype=matrix.dtype)


def _iterate(operator: Any, preconditioner: Any, right: Any, guess: Any, error: Callable[[Any], float]) -> Any:
    """BiCGSTAB, restarted from its best answer; None if ``error`` stays above the accepted residual."""
    best, best_error = guess, error(guess)
    for method, options in [(sparse_linalg.bicgstab, {"maxiter": 1000})] * 3 + [
        (sparse_linalg.lgmres, {"maxiter": 60})
    ]:
        if best_error < 1e-13:
            break
        # Solving for a correction of unit size keeps scipy's absolute breakdown test from stopping it early.
        gap = right - operator @ best
        scale = np.linalg.norm(gap)
        with np.errstate(all="ignore"):
            step, _ = method(operator, gap / scale, rtol=max(1e-14 / best_error, 1e-13), M=preconditioner, **options)
            found = best + scale * step
            if (found_error := error(found)) < best_error:
                best, best_error = found, found_error
    return best if best_error < _RESIDUAL else None


def _refuse_unless_direct(work: float, size: int) -> None:
    if work > _FALLBACK_WORK:
        raise TooLargeError(
            f"The equations of this chain of {size:,} states did not converge, and are too many to eliminate. "
            "Use a smaller model, or method='simulation'."
        )


def solver_for(matrix: Any) -> Callable[[Any], Any]:
    """A function that solves ``matrix @ x = b`` for a non-singular, diagonally dominant matrix."""
    matrix = sparse.csr_array(matrix)
    work, eliminate = _elimination_work(matrix)
    if eliminate:
        return _factorise(matrix)
    preconditioner, magnitudes = _gauss_seidel(matrix), abs(matrix)

    def solve(right: Any) -> Any:
        def error(x: Any) -> float:
            return float(np.abs(matrix @ x - right).sum() / (magnitudes @ np.abs(x) + np.abs(right)).sum())

        if not right.any():
            return right
        found = _iterate(matrix, preconditioner, right, np.zeros_like(right), error)
        if found is None:
            _refuse_unless_direct(work, len(right))
            return _factorise(matrix)(right)
        return found

    return solve


def stationary(rates: Any) -> tuple[Floats, float]:
    """The equilibrium of an irreducible chain with these transition rates, and its residual.

    The residual is the total imbalance of probability flow over all states, as a share of the total flow.
    """
    size = rates.shape[0]
    if size == 1:
        return np.ones(1), 0.0
    entries, states = rates.tocoo(), np.arange(size, dtype=np.int32)
    origin, target, rate = (part[entries.row != entries.col] for part in (entries.row, entries.col, entries.data))
    leaving = np.bincount(origin, rate, size)
    # The unknowns are the flows out of the states, so the equations do not depend on the unit of time.
    balance = sparse.csr_array(
        (np.append(-rate / leaving[origin], np.ones(size)), (np.append(target, states), np.append(origin, states)))
    )
    del entries, origin, target, rate  # A large chain needs the room for its solver.

    def error(flow: Floats) -> float:
        return float(np.abs(balance @ flow).sum() / abs(flow.sum()))

    uniform = np.full(size, 1 / size)
    (work, eliminate), flow = _elimination_work(balance), None
    if not eliminate:
        pinned = sparse_linalg.LinearOperator(balance.shape, lambda x: balance @ x + uniform * x.sum(), dtype=float)
        flow = _iterate(pinned, _gauss_seidel(balance), uniform, uniform, error)
    if flow is None:
        _refuse_unless_direct(work, size)
        # Inverse iteration needs no reference state, whose probability could be too small to divide by.
        step, flow = _factorise(balance + 1e-14 * sparse.eye_array(size)), uniform
        for _ in range(5):
            flow = step(flow)
            flow /= flow.sum()
    flow = np.maximum(flow, 0)
    residual = error(flow)
    if not residual < 100 * _RESIDUAL:
        raise TooLargeError(
            f"The balance equations of this chain could be solved only to a residual of {residual:.1e}. "
            "Bring its rates closer together, or use method='simulation'."
        )
    probabilities = flow / leaving
    return probabilities / probabilities.sum(), residual
