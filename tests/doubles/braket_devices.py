"""The devices of the Braket double: what they publish, accept and compute."""

import copy
import json
import math
import re
from collections import defaultdict
from functools import cache

import numpy as np

RIGETTI = "arn:aws:braket:us-west-1::device/qpu/rigetti/Double"
IQM = "arn:aws:braket:eu-north-1::device/qpu/iqm/Double"
IONQ = "arn:aws:braket:us-east-1::device/qpu/ionq/Double"
SETS = "arn:aws:braket:us-west-1::device/qpu/rigetti/Sets"
TRAP = "arn:aws:braket:us-east-1::device/qpu/ionq/Trap"
ANALOG = "arn:aws:braket:us-east-1::device/qpu/quera/Double"
SV1 = "arn:aws:braket:::device/quantum-simulator/amazon/sv1"
OPENQASM = "braket.ir.openqasm.program"
# From the quotas in Braket's developer guide. A device's shotsRange can be wider.
MOST_BYTES, MOST_IONQ_GATES, MOST_SHOTS = 5_000_000, 2000, {SV1: 50_000, IQM: 20_000}
PLAIN_GATES = "x y z h s si t ti v vi rx ry rz cnot swap"


def schema(name):
    return {"braketSchemaHeader": {"name": f"braket.{name}", "version": "1"}}


def _capabilities(kind, qubits, shots, operations=PLAIN_GATES, native="", edges=None, **action):
    """`edges` gives each pair's gate and fidelity."""
    action |= {"actionType": OPENQASM, "version": ["1"], "supportedOperations": operations.split()}
    graph = defaultdict(list)
    for a, b in edges or ():
        graph[str(a)].append(str(b))
    published = schema(f"device_schema.{kind}_device_capabilities") | {
        "service": {"executionWindows": [], "shotsRange": shots},
        "action": {OPENQASM: action},
        "paradigm": {"qubitCount": qubits},
        "deviceParameters": {},
    }
    if native:
        action["supportedPragmas"] = ["verbatim"]
        published["paradigm"]["nativeGateSet"] = native.split()
        published["paradigm"]["connectivity"] = {
            "fullyConnected": not edges,
            "connectivityGraph": graph,
        }
    if edges:
        action["disabledQubitRewiringSupported"] = True

        def fidelity(kind, value):
            return {"fidelityType": {"name": kind}, "fidelity": value}

        qubit = {
            "T1": {"value": 2e-5, "unit": "S"},
            "T2": {"value": 5e-5, "unit": "S"},
            "oneQubitFidelity": [
                fidelity("RANDOMIZED_BENCHMARKING", 0.999),
                fidelity("READOUT", 0.97),
            ],
        }
        if kind == "iqm.iqm":  # errors, though listed as fidelities
            qubit["oneQubitFidelity"] += [
                fidelity("READOUT_ERROR_0_TO_1", 0.01),
                fidelity("READOUT_ERROR_1_TO_0", 0.05),
            ]
        published["standardized"] = {
            "oneQubitProperties": {str(q): copy.deepcopy(qubit) for pair in edges for q in pair},
            "twoQubitProperties": {
                f"{a}-{b}": {"twoQubitGateFidelity": [{"gateName": gate, **fidelity("RB", value)}]}
                for (a, b), (gate, value) in edges.items()
            },
        }
    return published


def devices():
    ring = {(0, 1): ("ISWAP", 0.99), (1, 8): ("CZ", 0.98), (8, 9): ("ISWAP", 0.99)}
    ring |= {(9, 12): ("ISWAP", 0.97), (0, 12): ("XY", 0.99), (1, 9): ("CZ", 0.5)}
    star = dict.fromkeys([(1, 3), (2, 3), (3, 4), (3, 5)], ("CZ", 0.99))
    contiguous = {"requiresContiguousQubitIndices": True}
    wide = f"{PLAIN_GATES} cy cz phaseshift cphaseshift iswap ecr ccnot cswap unitary"
    found = {
        RIGETTI: _capabilities(
            "rigetti.rigetti", 5, [10, 50_000], native="rx rz cz iswap xy", edges=ring
        ),
        IQM: _capabilities("iqm.iqm", 5, [1, 200_000], native="cz prx", edges=star),
        IONQ: _capabilities(
            "ionq.ionq",
            6,
            [100, 5000],
            native="GPI GPI2 MS",
            requiresAllQubitsMeasurement=True,
            **contiguous,
        ),
        SV1: _capabilities("simulators.gate_model_simulator", 8, [0, 100_000], wide, **contiguous),
        ANALOG: {"action": {"braket.ir.ahs.program": {}}},
        SETS: _capabilities("rigetti.rigetti", 5, [10, 50_000], native="rx rz cz", edges=star),
        TRAP: _capabilities("ionq.ionq", 6, [100, 5000], native="GPI GPI2 ZZ"),
    }
    found[SETS]["action"][f"{OPENQASM}_set"] = {
        "maximumExecutables": 100,
        "maximumTotalShots": 200_000,
    }
    found[TRAP]["provider"] = {"fidelity": {"1Q": {"mean": 0.9998}}}
    found[TRAP]["standardized"] = {
        "T2": {"value": 0.9, "unit": "s"},
        "readoutFidelity": [{"fidelity": 0.995}],
        "twoQubitGateFidelity": [{"fidelity": 0.992}],
        "twoQubitGateDuration": {"value": 0.0006, "unit": "s"},
    }
    prices = {SETS: (0.000425, "shot"), TRAP: (0.08, "shot"), SV1: (0.075, "minute")}
    for arn, (price, unit) in prices.items():
        found[arn]["service"]["deviceCost"] = {"price": price, "unit": unit}
        found[arn]["service"]["updatedAt"] = "2026-05-05T21:32:03+00:00"
    return found


class Refused(Exception):
    """With the service's error code and message."""


def require(condition, message):
    if not condition:
        raise Refused("ValidationException", message)


def validate(request, published):
    """For each circuit of a valid task: its text, the qubits that it uses, and those measured."""
    action = json.loads(request["action"])
    programs = action.get("programs", [action])
    if "programs" in action:
        limits = published["action"].get(action["braketSchemaHeader"]["name"])
        require(limits, "this device takes no program sets")
        require(len(programs) <= limits["maximumExecutables"], "too many executables")
        require(request["shots"] <= limits["maximumTotalShots"], "too many shots in all")
        require(request["shots"] % len(programs) == 0, "shots must be shared evenly")
    shots = request["shots"] // len(programs)
    return [(p["source"], *_validate(p["source"], shots, request, published)) for p in programs]


def _validate(source, shots, request, published):
    arn = request["deviceArn"]
    action, paradigm = published["action"][OPENQASM], published["paradigm"]
    fewest, most = published["service"]["shotsRange"]
    most = MOST_SHOTS.get(arn, most)
    require(fewest <= shots <= most, f"shots must be between {fewest} and {most}")
    require(len(request["action"]) <= MOST_BYTES, "the action is too large")
    box = re.search(r"#pragma braket verbatim\nbox\{\n(.*)\n\}", source, re.DOTALL)
    used, measured, gates = set(), [], 0
    for line in source.splitlines():
        if re.match(r"OPENQASM|bit\[|qubit\[|#pragma braket verbatim|box\{|\}", line):
            continue
        qubits = [int(q) for q in re.findall(r"\$(\d+)" if box else r"q\[(\d+)\]", line)]
        require(qubits, f"physical qubits go with a verbatim box, and only with one: {line}")
        if " measure " in line:
            measured += qubits
            continue
        used.update(qubits)
        gates += 1
        gate = re.match(r"(?:#pragma braket )?(\w+)", line)[1]
        allowed = paradigm["nativeGateSet"] if box else action["supportedOperations"]
        require(gate in map(str.lower, allowed), f"unsupported gate: {line}")
        if box:
            require(line in box[1].splitlines(), f"outside the verbatim box: {line}")
            _validate_native(line, gate, qubits, published["standardized"])
    require(arn not in (IONQ, TRAP) or gates <= MOST_IONQ_GATES, "too many gates")
    require(measured and used.issuperset(measured), "a measured qubit has no gate")
    require(len(used) <= paradigm["qubitCount"], "too many qubits")
    if action.get("requiresContiguousQubitIndices"):
        require(used == set(range(len(used))), "qubits must be contiguous")
    if action.get("requiresAllQubitsMeasurement"):
        require(used == set(measured), "all qubits must be measured")
    return sorted(used), measured


def _validate_native(line, gate, qubits, figures):
    if gate == "zz":
        require(0 < float(re.search(r"\((.*)\)", line)[1]) <= math.pi / 2, f"bad angle: {line}")
    if "oneQubitProperties" not in figures:  # an ion trap
        return
    require(all(str(q) in figures["oneQubitProperties"] for q in qubits), f"no qubit: {line}")
    if gate == "rx":
        angle = float(re.search(r"\((.*)\)", line)[1])
        require(abs(angle) in (math.pi / 2, math.pi), f"not a native angle: {line}")
    if len(qubits) == 2:
        edge = figures["twoQubitProperties"].get(f"{min(qubits)}-{max(qubits)}")
        entries = edge["twoQubitGateFidelity"] if edge else []
        gates = [entry["gateName"].lower() for entry in entries if entry["fidelity"] > 0.5]
        require(gate in gates, f"not a working gate of that edge: {line}")


@cache
def probabilities(source, used):
    """Of all the qubits used, the lowest leftmost, from Braket's local simulator."""
    from braket.default_simulator import StateVectorSimulator
    from braket.ir.openqasm import Program

    skipped = r"OPENQASM|bit\[|qubit\[|#pragma braket verbatim|box\{|\}|.* measure "
    body = "\n".join(line for line in source.splitlines() if not re.match(skipped, line))
    body = re.sub(r"\$(\d+)|q\[(\d+)\]", lambda m: f"q[{used.index(int(m[1] or m[2]))}]", body)
    text = f"OPENQASM 3.0;\nqubit[{len(used)}] q;\n{body}\n#pragma braket result state_vector"
    result = StateVectorSimulator().run(Program(source=text), shots=0)
    return np.abs(result.resultTypes[0].value) ** 2
