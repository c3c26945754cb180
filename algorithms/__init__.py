"""Quantum algorithms: each builds circuits, runs them on a backend and estimates its answer."""

from ketwise.algorithms._banded.inverse import banded_circuit
from ketwise.algorithms._banded.matrix import BandedMatrix
from ketwise.algorithms._density.evolution import DensityEvolution
from ketwise.algorithms._density.modified_swap import modified_swap_circuit
from ketwise.algorithms._density.products import (
    density_polynomial_circuit,
    diagonal_product_circuit,
    hadamard_product_circuit,
)
from ketwise.algorithms._density.purification import purification_circuit
from ketwise.algorithms._estimates import SamplingWarning
from ketwise.algorithms._gp.base import Posterior
from ketwise.algorithms._gp.classifier import QuantumGPClassifier
from ketwise.algorithms._gp.regressor import QuantumGPRegressor
from ketwise.algorithms._kernels.fidelity import FidelityKernel
from ketwise.algorithms._kernels.kernels import NNGPKernel, WendlandKernel
from ketwise.algorithms._linear.arithmetic import reciprocal_circuit
from ketwise.algorithms._linear.cao import (
    arithmetic_inversion_circuit,
    cao_circuit,
    cao_swap_test_circuit,
)
from ketwise.algorithms._linear.hhl import HHL
from ketwise.algorithms._linear.phase_estimation import phase_estimation_circuit
from ketwise.algorithms._linear.solve import Solution, solve
from ketwise.algorithms._linear.swap_test import (
    SwapTestEstimate,
    swap_test_circuit,
    swap_test_estimate,
)
from ketwise.algorithms._neuron.activation import neuron_activation, neuron_noise_mean
from ketwise.algorithms._neuron.circuits import neuron_circuit
from ketwise.algorithms._neuron.classifier import QuantumNeuronClassifier
from ketwise.algorithms._neuron.encoding import NeuronEncoder
from ketwise.algorithms._neuron.layers import neuron_network_activation, neuron_network_circuit
from ketwise.algorithms._neuron.training import learn_neuron_weights
from ketwise.algorithms._observables.estimate import Estimate, estimate, estimate_circuits
from ketwise.algorithms._perceptron.activation import (
    perceptron_activation,
    perceptron_superposition_activation,
    perceptron_superposition_circuit,
)
from ketwise.algorithms._perceptron.circuit import (
    perceptron_circuit,
    perceptron_precision,
    perceptron_register_circuit,
    perceptron_weight_bits,
)
from ketwise.algorithms._perceptron.classifier import QuantumPerceptron
from ketwise.algorithms._perceptron.network import (
    perceptron_network_activation,
    perceptron_network_circuit,
)
from ketwise.algorithms._perceptron.search import (
    WeightSearch,
    perceptron_search,
    perceptron_search_circuit,
)
from ketwise.core.errors import NoiseWarning

__all__ = [
    "HHL",
    "BandedMatrix",
    "DensityEvolution",
    "Estimate",
    "FidelityKernel",
    "NNGPKernel",
    "NeuronEncoder",
    "NoiseWarning",
    "Posterior",
    "QuantumGPClassifier",
    "QuantumGPRegressor",
    "QuantumNeuronClassifier",
    "QuantumPerceptron",
    "SamplingWarning",
    "Solution",
    "SwapTestEstimate",
    "WeightSearch",
    "WendlandKernel",
    "arithmetic_inversion_circuit",
    "banded_circuit",
    "cao_circuit",
    "cao_swap_test_circuit",
    "density_polynomial_circuit",
    "diagonal_product_circuit",
    "estimate",
    "estimate_circuits",
    "hadamard_product_circuit",
    "learn_neuron_weights",
    "modified_swap_circuit",
    "neuron_activation",
    "neuron_circuit",
    "neuron_network_activation",
    "neuron_network_circuit",
    "neuron_noise_mean",
    "perceptron_activation",
    "perceptron_circuit",
    "perceptron_network_activation",
    "perceptron_network_circuit",
    "perceptron_precision",
    "perceptron_register_circuit",
    "perceptron_search",
    "perceptron_search_circuit",
    "perceptron_superposition_activation",
    "perceptron_superposition_circuit",
    "perceptron_weight_bits",
    "phase_estimation_circuit",
    "purification_circuit",
    "reciprocal_circuit",
    "solve",
    "swap_test_circuit",
    "swap_test_estimate",
]
