"""From what the engine found to what is read: known bits, readout errors and shots."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping

import numpy as np

from ketwise.adapters._compile.program import Program
from ketwise.adapters._stages.narrowing import with_known_bits
from ketwise.adapters._stages.sampling import sampled
from ketwise.core.memory import require_memory
from ketwise.core.result import Result

_WIDEST_TABLE = 16  # bits that are always sampled from a table of every outcome
_OUTCOMES_PER_SHOT = 16  # a shot's string takes the memory of about this many probabilities
_BYTES_PER_COUNT = 200  # beside its bits


def read_out(
    result: Result, program: Program, bits: Mapping[int, int], shots: int | None, seed: int
) -> Result:
    width = len(program.measured)
    # Over many bits, a table of every outcome can be far larger than the sample or the state.
    sparse = shots and (shots * _OUTCOMES_PER_SHOT < 1 << width or result.num_bits < width)
    if sparse and width > _WIDEST_TABLE:
        result = sampled(result, shots, seed)
    result = with_known_bits(result, program.measured, bits)
    if program.readout:
        result = (
            _misread_counts(result, program, seed) if result.shots else _misread(result, program)
        )
    return sampled(result, shots, seed)


def _misread(result: Result, program: Program) -> Result:
    table = result.probabilities
    for position, qubit in enumerate(program.measured):
        if qubit in program.readout:
            table = program.readout[qubit].confusion @ table.reshape(1 << position, 2, -1)
    return Result(table.ravel())


def _misread_counts(result: Result, program: Program, seed: int) -> Result:
    """Each bit in turn splits the shots of each outcome into those that it spoils, and the rest."""
    counts, width = result.counts or {}, len(program.measured)
    most = min(sum(counts.values()), len(counts) << len(program.readout))
    require_memory(
        most * (3 * width + _BYTES_PER_COUNT),
        f"Misreading {result.shots:,} shots of {width} qubits",
        "Use fewer shots, or measure fewer qubits.",
    )
    digits = np.frombuffer("".join(counts).encode(), np.uint8).reshape(-1, width)
    shots = np.array(list(counts.values()))
    (rng,) = np.random.default_rng(seed).spawn(1)  # the seed itself drew the sample
    for position, qubit in enumerate(program.measured):
        if error := program.readout.get(qubit):
            wrong = rng.binomial(shots, np.array(error)[digits[:, position] - ord("0")])
            flipped = digits[wrong > 0]
            flipped[:, position] ^= 1
            digits = np.concatenate([digits[wrong < shots], flipped])
            shots = np.concatenate([(shots - wrong)[wrong < shots], wrong[wrong > 0]])
    read: Counter[str] = Counter()
    for row, count in zip(digits.view(f"S{width}").ravel().tolist(), shots.tolist(), strict=True):
        read[row.decode()] += count
    return Result.from_counts(read)
