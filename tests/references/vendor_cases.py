"""The tolerance and the noise that the Qiskit and Braket adapters are both held to."""

from hypothesis import settings

from ketwise.core import Depolarizing, NoiseModel, ReadoutNoise, ThermalRelaxation

EXACT = {"rtol": 0, "atol": 1e-10}
THERMAL = ThermalRelaxation(t1=10, t2=14, duration=1.5, excited_population=0.1)
NOISE = NoiseModel(
    gate_errors=(THERMAL, Depolarizing(p=0.05, joint=True)),
    readout_errors=(ReadoutNoise(zero_to_one=0.05, one_to_zero=0.2),),
)


def few(count):
    return settings(max_examples=count, deadline=None, derandomize=True)
