"""Where a circuit's qubits go on a device, and the swaps it needs, by Qiskit's VF2 and Sabre.

Qiskit sees only stand-ins for the gates, so it can move them but never round them.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import Measure, Parameter
from qiskit.circuit.library import RXGate, RZGate, RZZGate, SwapGate
from qiskit.converters import circuit_to_dag
from qiskit.transpiler import CouplingMap, InstructionProperties, Target
from qiskit.transpiler.passes import SabreLayout, VF2Layout

from ketwise.core.device import Device
from ketwise.core.errors import CapacityError, NoEdgeError
from ketwise.core.operation import Qubits

SWAP = -1
_MOST_REGIONS = 12
_STEPS_TO_ROUTE = 20_000  # over all the regions tried
_VF2_CALLS = 200_000
_LEAST_ERROR = 1e-6  # so that, without figures, the fewest swaps win


class Step(NamedTuple):
    """`kind` is "rz" for free gates, "rx" for a pulse, "rzz" for two qubits, or "swap"."""

    kind: str
    qubits: Qubits
    position: int  # among the circuit's groups of operations, or SWAP
    stage: int = 0  # no step may pass one of an earlier stage, as a condition must follow its read


class Plan(NamedTuple):
    steps: tuple[Step, ...]
    measured: Qubits

    def moved(self, place: Sequence[int] | dict[int, int]) -> Plan:
        steps = (Step(kind, tuple([place[q] for q in on]), *rest) for kind, on, *rest in self.steps)
        return Plan(tuple(steps), tuple(place[q] for q in self.measured))


def best_qubits(plan: Plan, width: int, device: Device) -> Qubits | None:
    """The device's qubit for each of the plan's, if the plan needs no swap."""
    counts = Counter((kind, qubits) for kind, qubits, *_ in plan.steps)
    return _best_qubits(tuple(counts.items()), plan.measured, width, device)


@lru_cache(64)  # the order of the gates does not count
def _best_qubits(
    counts: Iterable[tuple[tuple[str, Qubits], int]], measured: Qubits, width: int, device: Device
) -> Qubits | None:
    steps = tuple(Step(*gate, 0) for gate, count in counts for _ in range(count))
    layout = _chip(device, 0).layout(Plan(steps, measured), width)
    numbers = list(device.usable_qubits)
    return None if layout is None else tuple(numbers[q] for q in layout)


@lru_cache(64)  # the circuits of a batch share their shape
def place(plan: Plan, width: int, device: Device) -> Plan:
    """`plan` on exactly `width` of the device's qubits, with every pair on an edge.

    A pair's step stands for about one pulse on each of its qubits too.
    """
    chip = _chip(device, 1)
    best = chip.embed(plan, width)
    if best is None:
        coupled = sorted({q for step in plan.steps if step.kind == "rzz" for q in step.qubits})
        if not device.couplings:
            raise NoEdgeError(
                f"Device {device.name!r} has no live edge: none of its two-qubit gates works, and "
                "this circuit needs them. Choose another device."
            )
        regions = chip.regions(len(coupled))
        if not regions:
            raise CapacityError(
                f"This circuit couples {len(coupled)} qubits, but device {device.name!r} has no "
                "connected group that large. Use a smaller circuit or another device."
            )
        # The coupled qubits come first; the others need no edges.
        order = coupled + sorted(set(range(width)).difference(coupled))
        plan = plan.moved({q: i for i, q in enumerate(order)})
        tries = min(_MOST_REGIONS, 1 + _STEPS_TO_ROUTE // len(plan.steps))
        candidates = []
        for seed, region in enumerate(regions[:tries]):
            routed = _sabre(plan, chip.edges_within(region), seed)
            spare = [q for q in chip.best_first if q not in region]
            candidates += [routed.moved([*region, *spare]), chip.embed(routed, width)]
        best = min(filter(None, candidates), key=chip.cost)
    return best.moved(list(device.usable_qubits))


class _Chip:
    """A device's usable qubits, numbered without gaps, and the error of each kind of step."""

    def __init__(self, device: Device, pulses: int) -> None:
        number = {q: i for i, q in enumerate(device.usable_qubits)}
        qubits = list(enumerate(device.usable_qubits.values()))
        pairs: dict[Qubits, float] = {}
        self.neighbours: list[set[int]] = [set() for _ in qubits]
        for (a, b), edge in device.couplings.items():
            beside = pulses * sum(device.usable_qubits[q].gate_error or 0 for q in (a, b))
            error = min(max((edge.error or 0) + beside, _LEAST_ERROR), 0.99)
            pairs[number[a], number[b]] = error
            pairs.setdefault((number[b], number[a]), error)
            self.neighbours[number[a]].add(number[b])
            self.neighbours[number[b]].add(number[a])
        self.errors: dict[str, dict[Qubits, float]] = {
            "rz": {(i,): 0.0 for i, _ in qubits},
            "rx": {(i,): qubit.gate_error or 0.0 for i, qubit in qubits},
            "measure": {(i,): min(sum(qubit.readout_error) / 2, 0.99) for i, qubit in qubits},
            "rzz": pairs,
            "swap": {pair: 1 - (1 - error) ** 3 for pair, error in pairs.items()},
        }
        # As on an ion trap with one figure for all, where every layout is as good as any other.
        self.is_uniform = len(pairs) == len(qubits) * (len(qubits) - 1) and all(
            len(set(figures.values())) <= 1 for figures in self.errors.values()
        )
        self.best_first = sorted(range(len(qubits)), key=self._qubit_error)
        self.target = Target(num_qubits=len(qubits))
        angle = Parameter("position")
        for gate in (RZGate(angle), RXGate(angle), Measure(), RZZGate(angle), SwapGate()):
            figures = self.errors[gate.name].items()
            self.target.add_instruction(
                gate, {on: InstructionProperties(error=error) for on, error in figures}
            )

    def cost(self, plan: Plan) -> float:
        """Minus the logarithm of the chance that nothing goes wrong."""
        errors = [self.errors[step.kind][step.qubits] for step in plan.steps]
        errors += [self.errors["measure"][q,] for q in plan.measured]
        return -sum(math.log1p(-error) for error in errors)

    def embed(self, plan: Plan, width: int) -> Plan | None:
        """The best place found for `plan` that needs no further swap, if there is one."""
        layout = self.layout(plan, width)
        return None if layout is None else plan.moved(layout)

    def layout(self, plan: Plan, width: int) -> list[int] | None:
        if self.is_uniform:
            return list(range(width))
        circuit = _stand_in(plan.steps, width)
        circuit.measure(plan.measured, plan.measured)
        search = VF2Layout(
            target=self.target, strict_direction=True, seed=-1, call_limit=_VF2_CALLS, max_trials=0
        )
        search.run(circuit_to_dag(circuit, copy_operations=False))
        layout = search.property_set["layout"]
        return None if layout is None else [layout[q] for q in circuit.qubits]

    def regions(self, size: int) -> list[Qubits]:
        """Connected sets of good qubits, one grown from each qubit, the most promising first."""
        grown = {}
        for start in self.best_first:
            region, total = {start}, self._qubit_error(start)
            while len(region) < size:
                border = {q for inside in region for q in self.neighbours[inside]} - region
                if not border:
                    break
                error, chosen = min((self._joining_error(q, region), q) for q in border)
                region.add(chosen)
                total += error
            else:
                grown[tuple(sorted(region))] = total
        return sorted(grown, key=grown.__getitem__)

    def edges_within(self, region: Qubits) -> CouplingMap:
        number = {q: i for i, q in enumerate(region)}
        pairs = self.errors["rzz"]
        return CouplingMap([(number[a], number[b]) for a, b in pairs if {a, b} <= number.keys()])

    def _qubit_error(self, q: int) -> float:
        return self.errors["rx"][q,] + self.errors["measure"][q,]

    def _joining_error(self, q: int, region: set[int]) -> float:
        # Swaps load the edges; and a qubit with several edges into the region saves some.
        links = [self.errors["swap"][q, inside] for inside in self.neighbours[q] & region]
        return self._qubit_error(q) + min(links) / len(links)


_chip = lru_cache(16)(_Chip)


def _stand_in(steps: Iterable[Step], width: int, *, in_stages: bool = False) -> QuantumCircuit:
    circuit = QuantumCircuit(width, width)
    stage = 0
    for kind, qubits, position, own in steps:
        for _ in range(own - stage if in_stages else 0):
            circuit.barrier()
        stage = own
        getattr(circuit, kind)(*([] if kind == "swap" else [position]), *qubits)
    return circuit


def _sabre(plan: Plan, edges: CouplingMap, seed: int) -> Plan:
    """Route the first qubits of `plan`, which are as many as `edges` has."""
    size = edges.size()
    circuit = _stand_in(
        (step for step in plan.steps if step.qubits[0] < size), size, in_stages=True
    )
    # Left alone, the numbers of trials follow the number of cores, and so would the result.
    router = SabreLayout(edges, seed=seed, max_iterations=3, swap_trials=8, layout_trials=8)
    routed = router(circuit)
    steps = [step for step in plan.steps if step.qubits[0] >= size]
    number = {wire: i for i, wire in enumerate(routed.qubits)}
    stage = 0
    for gate in routed.data:
        if gate.name == "barrier":
            stage += 1
            continue
        position = int(gate.params[0]) if gate.params else SWAP
        steps.append(
            Step(gate.name, tuple([number[wire] for wire in gate.qubits]), position, stage)
        )
    steps.sort(key=lambda step: step.stage)
    ends = routed.layout.final_index_layout()
    return Plan(tuple(steps), tuple(ends[q] if q < size else q for q in plan.measured))
