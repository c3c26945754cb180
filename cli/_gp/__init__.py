"""The quantum GP, as `gp`, `classify` and `demo` set it up and report on it."""
