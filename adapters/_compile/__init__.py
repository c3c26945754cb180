"""From a circuit's operations to those that a target has: the program, and the passes over it."""
