"""What IBM allows in one job, from quantum.cloud.ibm.com/docs/guides/job-limits."""

from collections import Counter

from ketwise.adapters._compile.program import Program
from ketwise.adapters.hardware.service import Load

MAX_INSTRUCTIONS = 26_800_000  # of the control system, on one qubit
# The guide gives these for a circuit, and also says that all its limits hold for a job.
MAX_GATES = {"rz": 30_000_000, "sx": 20_000_000, "two-qubit": 5_000_000}

_INSTRUCTIONS = {"rz": 1, "two-qubit": 5, "measure": 10, "read": 10, "reset": 17, "init": 50}
_PULSE = 2  # instructions, for sx and x
_DECOUPLING = 2 * _PULSE + 3  # two pulses and three delays, in a wait that each such gate may end


def job_loads(program: Program, decoupled: bool) -> list[Load]:
    """A job's busiest qubit is taken to be the busiest of each circuit, which is never too low."""
    gates: Counter[str] = Counter()
    instructions = Counter(dict.fromkeys(program.measured, _INSTRUCTIONS["measure"]))
    for op in program.every_operation:
        kind = "two-qubit" if len(op.qubits) == 2 else op.name
        gates[kind] += 1
        for qubit in op.qubits:
            instructions[qubit] += _INSTRUCTIONS.get(kind, _PULSE)
            instructions[qubit] += _DECOUPLING * (decoupled and kind == "two-qubit")
    busiest = _INSTRUCTIONS["init"] + max(instructions.values(), default=0)
    return [
        Load("control instructions on one qubit", busiest, MAX_INSTRUCTIONS),
        *(Load(f"{kind} gates", gates[kind], limit) for kind, limit in MAX_GATES.items()),
    ]
