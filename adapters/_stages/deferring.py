"""Stand in for feed-forward on a target that has none."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from ketwise.adapters._compile.lowering import GateSet, lower
from ketwise.adapters._compile.program import Program
from ketwise.adapters._stages.stage import Finish, Rewrite, Run
from ketwise.core.errors import CapacityError


@dataclass(frozen=True)
class Defer(Rewrite):
    """After the noise is written in, so that it means the same as with feed-forward."""

    gate_set: GateSet = field(repr=False)
    is_native: Callable[[Program], bool] = field(repr=False)
    check_size: Callable[[Program, int | None], None] = field(repr=False)

    def __call__(self, runs: Iterable[Run]) -> tuple[Iterable[Run], Finish]:
        return map(self._checked, runs), list

    def rewrite(self, program: Program) -> Program:
        if not program.is_dynamic or self.is_native(program):
            return program
        return in_gates(program, self.gate_set)

    def _checked(self, run: Run) -> Run:
        if (program := self.rewrite(run.program)) is not run.program:
            with blaming_spare_qubits():
                self.check_size(program.without_resets().compact(), run.shots)
        return run._replace(program=program)


def in_gates(program: Program, gate_set: GateSet) -> Program:
    program = program.deferred()
    return replace(program, operations=tuple(lower(program.operations, gate_set)[0]))


@contextmanager
def blaming_spare_qubits() -> Iterator[None]:
    try:
        yield
    except CapacityError as error:
        error.prefix(
            "This backend has no feed-forward for this circuit, so each `read` takes a spare "
            "qubit and each `when` becomes controlled gates. "
        )
        raise
