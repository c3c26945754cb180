"""A result's outcomes by bit string, for JSON and for tables."""

from typing import Any

import numpy as np

from ketwise.adapters._stages.mitigated import MitigatedResult
from ketwise.core import Result
from ketwise.core.memory import require_memory

ROUNDING_ERROR = 1e-15


def outcomes(result: Result) -> dict[str, Any]:
    """`counts` if it was sampled, and `probabilities` if it is exact or mitigated."""
    found: dict[str, Any] = {} if result.counts is None else {"counts": result.counts}
    if not found or isinstance(result, MitigatedResult):
        table = result.probabilities
        seen = np.flatnonzero(np.abs(table) > ROUNDING_ERROR)
        require_memory(600 * len(seen), f"A list of {len(seen):,} outcomes", "Use --shots.")
        found["probabilities"] = {f"{j:0{result.num_bits}b}": float(table[j]) for j in seen}
    return found
