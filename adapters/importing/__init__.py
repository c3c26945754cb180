"""Circuits from outside: OpenQASM 2 and 3, Quil, and the objects of Qiskit, Braket and pyQuil."""

from ketwise.adapters.importing.loading import (
    from_braket,
    from_pyquil,
    from_qiskit,
    load_circuit,
    parse_circuit,
)

__all__ = ["from_braket", "from_pyquil", "from_qiskit", "load_circuit", "parse_circuit"]
