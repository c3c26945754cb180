"""A command's circuits on a backend: for real, within a budget, or as a dry run."""
