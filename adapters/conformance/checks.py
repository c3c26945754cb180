"""The table of checks, and those that take more than comparing one circuit with its answer."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ketwise.adapters.conformance import feed_forward, ideal, noisy
from ketwise.adapters.conformance.case import TOLERANCE, Case, Fault, agrees, plain_state
from ketwise.adapters.conformance.subject import Subject
from ketwise.core import Circuit, KetwiseError
from ketwise.core.checks import Array

# Two honest runs of this many shots over 16 even outcomes match with a chance under 1e-20.
_SEED_SHOTS = 1000


class Check(NamedTuple):
    run: Callable[[Subject], None]
    needs: tuple[str, ...] = ()  # capabilities


def _of(cases: Callable[[], Iterable[Case]], *needs: str) -> Check:
    return Check(lambda subject: subject.verify(cases()), needs)


def _batches(subject: Subject) -> None:
    cases = ideal.batch()
    for shots in subject.modes:
        results = subject.run_batch([case.circuit for case in cases], shots, subject.seed)
        for case, result in zip(cases, results, strict=True):
            if not agrees(result, case.expected):
                # A circuit that is wrong alone too is no fault of the batch.
                case.verify(subject.backend.run(case.circuit, shots, subject.seed))
                moved = any(agrees(other, case.expected) for other in results)
                raise case.failure(result, "a batch is out of order" if moved else case.fault)


def _counts(subject: Subject) -> None:
    circuit = Circuit(2).h(0).cx(0, 1)
    for shots in (1, 37, *subject.modes):
        result = subject.backend.run(circuit, shots, subject.seed)
        total = None if result.counts is None else sum(result.counts.values())
        if total != shots or result.shots != shots:
            raise Fault(
                f"shots are ignored. Expected {shots or 0} counts but observed {total or 0}."
            )


def _draw(subject: Subject, copies: int, seed: int | None) -> list[dict[str, int] | None]:
    coins = Circuit(4).h(0).h(1).h(2).h(3)
    return [result.counts for result in subject.run_batch([coins] * copies, _SEED_SHOTS, seed)]


def _seeds(subject: Subject) -> None:
    seed = subject.seed or 0
    first = _draw(subject, 2, seed)
    if (again := _draw(subject, 2, seed)) != first:
        raise Fault(f"the seed is ignored. {_differing(first, again)} with the same seed.")
    if _draw(subject, 2, seed + 1) == first:
        raise Fault(
            "the seed is ignored. Expected new counts from a new seed but observed the same."
        )
    if (longer := _draw(subject, 3, seed)[:2]) != first:
        raise Fault(f"a stream depends on the batch. {_differing(first, longer)} in a longer one.")


def _differing(first: list[dict[str, int] | None], second: list[dict[str, int] | None]) -> str:
    a, b = next((a or {}, b or {}) for a, b in zip(first, second, strict=True) if a != b)
    bits = min(bits for bits in {*a, *b} if a.get(bits) != b.get(bits))
    return f"Expected {bits} {a.get(bits, 0)} times again but observed it {b.get(bits, 0)} times"


def _streams(subject: Subject) -> None:
    same = "Expected different counts from {} but observed the same."
    first, second = _draw(subject, 2, subject.seed)
    if first == second:
        raise Fault(f"a batch shares one random stream. {same.format('two copies of a circuit')}")
    if _draw(subject, 1, None) == _draw(subject, 1, None):
        raise Fault(f"the seed is fixed. {same.format('two runs without a seed')}")


def _entangled() -> Circuit:
    """Complex amplitudes, a global phase and an idle last qubit."""
    return Circuit(4).append(ideal.tilted(3), [0, 1, 2]).cx(2, 0).t(1).diagonal([0.7], [])


def _state(subject: Subject) -> None:
    circuit = _entangled()
    _compare("state", subject.backend.state(circuit), plain_state(circuit))


def _density(subject: Subject) -> None:
    state = plain_state(circuit := _entangled())
    _compare(
        "density matrix", subject.backend.density_matrix(circuit), np.outer(state, state.conj())
    )
    if "reset" in subject.capabilities:
        mixed = subject.backend.density_matrix(Circuit(2).h(0).cx(0, 1).reset(0))
        _compare("density matrix after a reset", mixed, np.diag([0.5, 0.5, 0, 0]))


def _noisy_density(subject: Subject) -> None:
    # An X shrinks the Y part of the state by 1 - 2p. A readout error is no part of the state.
    backend = subject.configured({"gate_noise": 0.1, "readout_noise": 0.2})
    observed = backend.density_matrix(Circuit(1).h(0).s(0))
    _compare("noisy density matrix", observed, np.array([[0.5, -0.4j], [0.4j, 0.5]]))


def _compare(what: str, observed: Array, expected: Array) -> None:
    if np.shape(observed) != expected.shape:
        raise Fault(
            f"the {what} has the wrong size. Expected {expected.shape} but observed "
            f"{np.shape(observed)}."
        )
    gaps = np.abs(observed - expected)
    if gaps.max() <= TOLERANCE:
        return
    width = len(expected).bit_length() - 1
    flipped = [int(f"{j:0{width}b}"[::-1], 2) for j in range(len(expected))]
    mistakes = {
        "precision is too low (single, perhaps)": expected,
        "bits are reversed": expected[np.ix_(*[flipped] * expected.ndim)],
        f"the {what} is conjugated": expected.conj(),
        "the global phase is lost": expected * np.exp(1j * np.angle(np.vdot(expected, observed))),
    }
    fault = next(
        (name for name, wrong in mistakes.items() if np.allclose(observed, wrong, atol=1e-5)),
        f"the {what} is wrong",
    )
    worst = np.unravel_index(gaps.argmax(), gaps.shape)
    raise Fault(
        f"{fault}. At {[int(i) for i in worst]} of the {what}, expected {expected[worst]:.10g} "
        f"but observed {observed[worst]:.10g}."
    )


def _noise_is_never_dropped(subject: Subject) -> None:
    """Without the capability, each kind of noise must be refused, or else be right."""
    for cases in (noisy.gate_noise, noisy.readout_noise, noisy.amplitude_damping):
        try:
            subject.verify([next(cases())])
        except KetwiseError:
            if "noise" in subject.capabilities:
                raise


CHECKS = {
    "bit order": _of(ideal.bit_order),
    "measurement order": _of(ideal.measurement_order),
    "matrix order": _of(ideal.matrix_order),
    "idle qubits": _of(ideal.idle_qubits),
    "named gates": _of(ideal.named_gates),
    "inverse": _of(ideal.inverse),
    "controls": _of(ideal.controls),
    "controls on wide circuits": _of(ideal.wide_controls),
    "phase under control": _of(ideal.controlled_phase),
    "controlled gates": _of(ideal.controlled_gates),
    "structured operations": _of(ideal.structured_operations),
    "batches": Check(_batches),
    "counts": Check(_counts),
    "seeds": Check(_seeds, ("seed",)),
    "independent streams": Check(_streams),
    "reset": _of(ideal.reset, "reset"),
    "state": Check(_state, ("state",)),
    "density matrix": Check(_density, ("density",)),
    "noise is applied or refused": Check(_noise_is_never_dropped),
    "gate noise": _of(noisy.gate_noise, "noise"),
    "readout noise": _of(noisy.readout_noise, "noise"),
    "Pauli noise": _of(noisy.pauli_noise, "noise"),
    "depolarising noise": _of(noisy.depolarizing, "noise"),
    "amplitude damping": _of(noisy.amplitude_damping, "noise"),
    "thermal relaxation": _of(noisy.thermal_relaxation, "noise"),
    "controls under noise": _of(noisy.noisy_controls, "noise"),
    "reset under noise": _of(noisy.noisy_reset, "noise", "reset"),
    "density matrix under noise": Check(_noisy_density, ("noise", "density")),
    "reads": _of(feed_forward.reads, "feed-forward"),
    "conditions": _of(feed_forward.conditions, "feed-forward"),
    "feed-forward under noise": _of(feed_forward.noise, "feed-forward", "noise"),
}
