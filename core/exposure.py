"""How much noise a circuit met, by the figures that a vendor publishes or a model gives."""

from collections.abc import Sequence
from dataclasses import dataclass

from ketwise.core.pickles import Stored


@dataclass(frozen=True)
class Exposure(Stored):
    """What a noisy backend attaches to a result, so that an algorithm can judge its answer.

    Attributes:
        fidelity: the chance that no gate errs.
        waiting: the chance that no qubit errs while it waits.
        reading: the chance that no bit is misread.
        coherent: the usual size, in amplitude, of the coherent errors that no twirl removes.
        assumed: whether typical figures stand in for a device that publishes none.
        mitigation: the methods that were applied to the result.
    """

    two_qubit_gates: int
    fidelity: float
    waiting: float = 1.0
    reading: float = 1.0
    coherent: float = 0.0
    assumed: bool = False
    mitigation: Sequence[str] = ()

    def __str__(self) -> str:
        if self.fidelity == 1:
            gates = "The circuit's two-qubit gates are ideal (fidelity 1)"
        else:
            gates = f"The circuit has {self.two_qubit_gates:,} two-qubit gates and fidelity "
            gates += f"{self.fidelity:.2g}" if self.fidelity < 0.99 else f"{self.fidelity:.4f}"
            gates += " at typical error rates" * self.assumed
        if self.waiting < 0.995:
            gates += f", or {self.fidelity * self.waiting:.2g} with its idle qubits' noise"
        if self.reading == 1 or "readout" in self.mitigation:
            return f"{gates}."
        return f"{gates}, and {1 - self.reading:.0%} of its shots are misread."
