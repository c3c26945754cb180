"""The simulators' config strings, as pytest parameters."""

import sys

import pytest

needs_pyquil = pytest.mark.skipif(sys.version_info >= (3, 13), reason="pyquil needs Python < 3.13")
VENDORS = ["qiskit:aer", pytest.param("quil:sim", marks=needs_pyquil), "braket:local"]
SIMULATORS = ["local", *VENDORS]
