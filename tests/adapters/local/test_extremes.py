"""Sound arguments at the edge of double precision give the right answer, or a refusal."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ketwise.core import CapacityError, Circuit, InputError, get_backend

LOCAL = get_backend("local")


def test_a_repeated_global_phase_shows_under_control():
    phase = Circuit(1).diagonal([0.3], [])
    assert_allclose(LOCAL.state(Circuit(1).repeat(phase, 5)), [np.exp(1.5j), 0])
    kicked = Circuit(2).h(0).repeat(phase, 5, [1], controls=[0]).h(0).measure(0)
    assert LOCAL.run(kicked).probabilities[0] == pytest.approx(np.cos(0.75) ** 2)


@pytest.mark.parametrize("count", [10**17, 10**40])
@pytest.mark.parametrize(
    "block", [Circuit(2).ry(0.3, 0).t(0), Circuit(2).h(1).ry(0.1, 0, controls=[1]).reset(1)]
)
def test_a_power_that_rounding_swamps_is_refused(block, count):
    with pytest.raises(CapacityError, match="Rounding errors"):
        LOCAL.run(Circuit(2).repeat(block, count))


@pytest.mark.parametrize("scale", [1e-320, 1.7e308])
def test_amplitudes_of_any_scale_are_prepared(scale):
    circuit = Circuit(1).prepare([complex(scale, scale), scale], [0])
    assert_allclose(LOCAL.state(circuit), np.array([1 + 1j, 1]) / np.sqrt(3))


def test_an_evolution_whose_phases_overflow_is_refused():
    with pytest.raises(InputError, match="overflows"):
        Circuit(1).evolve([[0, 1e200], [1e200, 0]], 1e200, [0])
