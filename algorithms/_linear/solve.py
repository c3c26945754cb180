"""Solve a linear system with HHL or QSVT, and read the solution out by interference."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from ketwise.algorithms._banded.inverse import BandedInverse, inverse_of
from ketwise.algorithms._banded.matrix import BandedMatrix, as_banded
from ketwise.algorithms._estimates import INTERFERENCE, UNSEEN, estimate, warn_if_swamped
from ketwise.algorithms._inputs import (
    Floats,
    Numbers,
    as_square_matrix,
    as_vector,
    check_choice,
    check_number,
    check_precondition,
    require_matrix_memory,
)
from ketwise.algorithms._linear.clock import SMALLEST_TOL, is_modest
from ketwise.algorithms._linear.hhl import HHL
from ketwise.algorithms._linear.scaling import Scaling, best_scaling
from ketwise.algorithms._noise import Watch
from ketwise.core import Backend, CapacityError, Circuit, InputError, Result, display, get_backend
from ketwise.core.checks import check_seed, check_shots
from ketwise.core.errors import Argument, warn
from ketwise.core.pickles import Stored

_ENTRIES_AT_ONCE = 64
_TIGHTEST_TOL = 1e-7
_REFINEMENTS = 4
_EPSILON = 2 * np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class Solution(Stored):
    """What `solve` found.

    Attributes:
        x: the solution, with its signs and scale.
        stderr: each entry's standard error; zero without shots. For a complex x, its real and
            imaginary parts are the standard errors of x's.
        success_probability: the probability that HHL raises its flag on b.
        clock_qubits: the size of the clock register; 0 for a banded matrix, which needs none.
        error_bound: the bound on |x - A^-1 b| / |A^-1 b|, apart from sampling error and noise.
        queries: the oracle queries in one circuit; 0 unless `evolution` is "oracle". For a
            banded matrix, the uses of its block encoding, which is the polynomial's degree.
        circuit: the circuit that measured x's real part.
    """

    x: Numbers
    stderr: Numbers
    success_probability: float
    clock_qubits: int
    error_bound: float
    queries: int
    circuit: Circuit = field(repr=False)

    def _repr_html_(self) -> str:
        caption = (
            f"A solution from a circuit on {self.circuit.num_qubits} qubits. Its relative error is "
            f"at most {self.error_bound:.2g}, apart from sampling and noise."
        )
        columns = {"x": self.x} | ({"Standard error": self.stderr} if self.stderr.any() else {})
        rows = zip(range(len(self.x)), *columns.values(), strict=True)
        return display.table(caption, ["Entry", *columns], rows, len(self.x))


def solve(
    A: Any,
    b: ArrayLike,
    *,
    backend: str | Backend = "local",
    tol: float = 1e-4,
    shots: int | None = None,
    seed: int | None = None,
    spectrum: tuple[float, float] | None = None,
    evolution: str = "exact",
    method: str = "fitted",
    clock_qubits: int | None = None,
    precondition: bool | str = "auto",
) -> Solution:
    """Solve A x = b for any invertible A, to a relative error of `tol` in the 2-norm.

    HHL's output interferes with a uniform reference state, which makes each entry of x a
    difference of two probabilities. A real system takes one circuit and a complex one takes two,
    each run `shots` times (None gives exact probabilities). `HHL` describes the other arguments.

    `precondition` scales A's rows and columns classically, if that makes the clock smaller. "auto"
    does so only where the circuit would otherwise be too large. `tol` holds for the given system.

    A `BandedMatrix`, or with `method="qsvt"` an array whose diagonals are constant, is inverted by
    a polynomial of its block encoding in place of HHL. Unless it is periodic, definite or
    diagonally dominant, that needs `spectrum`: bounds on its singular values.

    >>> solve([[2, 1], [1, 2]], [3, 3]).x.round(3)
    array([1., 1.])

    Warns:
        SamplingWarning: if sampling error swamps the solution.
        NoiseWarning: if the backend's noise may spoil it.
    """
    shots, seed, backend = check_shots(shots), check_seed(seed), get_backend(backend)
    check_choice(method, "method", ["fitted", "textbook", "qsvt"])
    if isinstance(A, BandedMatrix) or method == "qsvt":
        given = {"evolution": evolution != "exact", "method": method not in ("fitted", "qsvt")}
        given |= {"clock_qubits": clock_qubits is not None}
        given |= {"precondition": bool(check_precondition(precondition))}
        for name in filter(given.get, given):
            raise InputError(f"A banded matrix is solved without HHL; leave out {Argument(name)}.")
        return _solve_banded(as_banded(A), b, spectrum, backend, shots, seed, tol)
    A = as_square_matrix(A, "A")
    b = as_vector(b, "b", len(A))
    tol, scale = check_number(tol, "tol", SMALLEST_TOL, 1), check_precondition(precondition)
    if spectrum is not None or clock_qubits is not None:
        if scale:
            raise InputError(
                f"{Argument('precondition')} changes the matrix, so {Argument('spectrum')} and "
                f"{Argument('clock_qubits')} would not hold. Leave them out."
            )
        scale = False
    build = partial(
        HHL, spectrum=spectrum, evolution=evolution, method=method, clock_qubits=clock_qubits
    )
    is_complex = np.iscomplexobj(A)
    require_matrix_memory(len(A), "Use a smaller system.", is_complex=is_complex)
    measure = partial(
        _measure, is_complex=is_complex, backend=backend, shots=shots, seed=seed, tol=tol
    )
    if scale is None and is_modest(float(np.linalg.cond(A)), len(A), tol):
        try:
            return measure(build(A, tol=tol), b)
        except CapacityError:
            if (scaling := best_scaling(A)) is None:
                raise
    elif scale is False or (scaling := best_scaling(A)) is None:
        return measure(build(A, tol=tol), b)
    hhl = build(scaling.apply(A), tol=min(tol, max(tol / scaling.stretch, _TIGHTEST_TOL)))
    rounds = _REFINEMENTS if shots is None else 0
    return _unscaled(partial(measure, hhl), A, b, scaling, hhl.spectrum[0], tol, rounds)


def _solve_banded(
    A: BandedMatrix,
    b: ArrayLike,
    spectrum: Any,
    backend: Backend,
    shots: int | None,
    seed: int | None,
    tol: float,
) -> Solution:
    b, inverse = as_vector(b, "b", A.size), inverse_of(A, tol, spectrum)
    found = _measure(
        inverse, b, is_complex=A.is_complex, backend=backend, shots=shots, seed=seed, tol=tol
    )
    if spectrum is not None:  # which nothing has checked, since that would take the dense matrix
        allowed = 2 * tol * linalg.norm(b) + 3 * inverse.spectrum[1] * linalg.norm(found.stderr)
        if (residual := linalg.norm(A @ found.x - b)) > allowed:
            warn(
                f"The solution's residual is {residual / linalg.norm(b):.2g} of b. Unless noise is "
                f"the cause, {Argument('spectrum')} starts above the smallest singular value."
            )
    return found


def _unscaled(
    measure: Callable[[Numbers], Solution],
    A: Numbers,
    b: Numbers,
    scaling: Scaling,
    least_singular_value: float,
    tol: float,
    refinements: int,
) -> Solution:
    """Scaled columns can magnify the error, so the residual is solved for until `tol` holds."""
    first = step = measure(scaling.rows * b)
    x = np.zeros_like(first.x)
    for left in range(refinements, -1, -1):
        x = x + scaling.columns * step.x
        relative = step.error_bound / (1 - step.error_bound)
        rounding = _EPSILON * linalg.norm(scaling.rows * (np.abs(A) @ np.abs(x)))
        scaled_error = relative * linalg.norm(step.x) + rounding / least_singular_value
        error = float(scaling.columns.max() * scaled_error)
        bound = error / max(float(linalg.norm(x)) - error, error * tol) if error else 0.0
        if step is first:
            bound = min(bound, first.error_bound * scaling.stretch)
        if bound <= tol or not left:
            break
        step = measure(scaling.rows * (b - A @ x))
    if bound > tol:
        warn(
            f"The columns differ so much in scale that the solution's error may be {bound:.2g} of "
            f"its size, above {Argument('tol', tol):g}. Rescale the unknowns."
        )
    return replace(first, x=x, stderr=scaling.columns * first.stderr, error_bound=bound)


def _measure(
    hhl: HHL | BandedInverse,
    b: Numbers,
    *,
    is_complex: bool,
    backend: Backend,
    shots: int | None,
    seed: int | None,
    tol: float,
) -> Solution:
    norm = float(linalg.norm(b))
    unit = norm / hhl.constant * len(b) ** 0.5
    if not np.isfinite(unit):
        raise InputError("The solution is too large for double precision. Rescale A or b.")

    reference = np.ones(len(b))
    # No state holds b = 0. Any other stands in, and its solution is scaled by |b| = 0.
    loaded = b if norm else reference
    parts = np.array([1, 1j] if is_complex or np.iscomplexobj(b) else [1])
    circuits = [
        hhl.inner_product_circuit(part * reference, loaded, measure_data=True) for part in parts
    ]
    results = backend.run_batch(circuits, shots=shots, seed=seed)
    watch = Watch(f"set {Argument('tol', 0.01)}" if tol < 0.01 else "")
    measured = [_terms(result, hhl.solution_states, watch) for result in results]
    terms, errors, doubts = np.stack(measured, axis=1)

    if norm:
        # In these units, |x| >= |b| / |A| whatever was measured.
        least = hhl.constant / hhl.spectrum[1] / len(b) ** 0.5
        error = float(linalg.norm(errors))
        signal = max(float(linalg.norm(terms)) - 2 * error, least)
        doubt = float(linalg.norm(doubts))
        if not watch.warn("the solution", doubt / signal) or error > doubt:
            warn_if_swamped("the solution", error / signal, shots)
    return Solution(
        x=unit * (parts @ terms),
        stderr=unit * (parts @ errors),
        success_probability=_success_probability(results, None if isinstance(hhl, HHL) else len(b))
        if norm
        else 0.0,
        clock_qubits=hhl.clock_qubits,
        error_bound=hhl.error_bound,
        queries=hhl.queries,
        circuit=circuits[0],
    )


def _terms(result: Result, states: range, watch: Watch) -> Floats:
    """The interference at each of these basis states of the data.

    The rows are its value, its standard error and its likely error from noise.
    """
    dimension = len(result.probabilities) // len(INTERFERENCE)
    if type(result) is Result and result._exposure is None:  # the same, in linear time
        plus, minus = result.probabilities.reshape(2, 2, -1)[:, 1, states.start : states.stop]
        terms, shots = plus - minus, result.shots or np.inf
        variances = np.maximum(plus + minus - terms**2, 0) / max(shots - 1, 1)
        return np.array([terms, np.hypot(np.sqrt(variances), UNSEEN / shots), 0 * terms])
    blocks = []
    for start in range(0, len(states), _ENTRIES_AT_ONCE):
        block = states[start : start + _ENTRIES_AT_ONCE]
        selectors = np.eye(len(block), dimension, k=block.start)
        values = np.kron(INTERFERENCE, selectors)
        blocks.append([*estimate(result, values), watch.likely_error(result, values)])
    return np.concatenate(blocks, axis=1)


def _success_probability(results: list[Result], rows: int | None) -> float:
    """The reference always raises the flag, so P(flag) = (1 + p) / 2 and p = -<Z> on the flag."""
    raised = np.zeros((2, 2, len(results[0].probabilities) // 4))
    raised[:, 1, :rows] = 1
    values = 2 * raised.ravel() - 1
    return float(np.clip(np.mean([estimate(result, values)[0] for result in results]), 0, 1))
