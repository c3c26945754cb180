"""Expectation values of sums of Pauli strings."""
