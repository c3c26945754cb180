"""Matrices with constant diagonals, inverted in a number of gates that is polylogarithmic."""
