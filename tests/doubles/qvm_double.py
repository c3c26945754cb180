"""A loopback stand-in for a QVM server. It executes the Quil that it is sent, without Ketwise.

It keeps to the QVM's wire format and to its rules (github.com/quil-lang/qvm): qubits are renumbered
without gaps, qubit 0 is the least significant, and Kraus maps replace only parameter-free gates.
Like QVM 1.18, it applies the transpose of a DEFGATE that holds only zeros and ones.
"""

import json
import os
import re
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from unittest import mock

import numpy as np
from pyquil import Program
from pyquil.quilatom import substitute
from pyquil.quilbase import Gate, JumpTarget, JumpUnless, JumpWhen, Measurement, Pragma, ResetQubit
from pyquil.simulation.matrices import QUANTUM_GATES

_REAL = r"\d+\.?\d*(?:e[+-]?\d+)?"
_NUMBER = re.compile(rf"[+-]?{_REAL}(?:[+-]{_REAL}i|i)?")
_RESET = [np.array([[1, 0], [0, 0]]), np.array([[0, 1], [0, 0]])]


def _matrix(pragma, size):
    words = re.fullmatch(r"\((.*)\)", pragma.freeform_string)[1].split()
    assert all(map(_NUMBER.fullmatch, words)), "Malformed element list"
    return np.reshape([complex(word.replace("i", "j")) for word in words], (size, size))


def _apply(matrix, tensor, axes):
    moved = np.moveaxis(tensor, axes, range(len(axes)))
    product = matrix @ moved.reshape(len(matrix), -1)
    return np.moveaxis(product.reshape(moved.shape), range(len(axes)), axes)


class Machine:
    """One Quil program. Its jumps lead forwards."""

    def __init__(self, text):
        program = Program(text)
        gates = dict(QUANTUM_GATES)
        for gate in program.defined_gates:
            assert gate.name not in gates, f"{gate.name} is defined twice"
            matrix = np.array([[substitute(x, {}) for x in row] for row in gate.matrix])
            gates[gate.name] = matrix.T if np.isin(matrix, (0, 1)).all() else matrix
        noisy, self.povms, self.steps, self.measured = {}, {}, [], {}
        for pragma in (item for item in program.instructions if isinstance(item, Pragma)):
            words = [str(word) for word in pragma.args]
            if pragma.command == "ADD-KRAUS":
                noisy.setdefault(" ".join(words), []).append(_matrix(pragma, 1 << len(words) - 1))
            elif pragma.command == "READOUT-POVM":
                self.povms[int(words[0])] = povm = _matrix(pragma, 2).real
                assert np.allclose(povm.sum(axis=0), 1), "The POVM is not normalised"
        self.script, self.is_dynamic = [], False  # the steps with the measurements and the jumps
        self.bits = sum(found.memory_size for found in program.declarations.values())
        for item in program.instructions:
            before = len(self.steps)
            if isinstance(item, (JumpTarget, JumpUnless, JumpWhen)):
                self.script.append(item)
                self.is_dynamic = True
            elif isinstance(item, Measurement):
                self.script.append(item)
                self.measured[item.classical_reg.offset] = min(item.get_qubit_indices())
            elif isinstance(item, ResetQubit):
                self.steps.append((_RESET, [*item.get_qubit_indices()]))
            elif isinstance(item, Gate):
                assert not item.modifiers, "The noisy QVM doesn't support gate modifiers"
                qubits = list(item.get_qubit_indices())
                kraus = noisy.get(" ".join([item.name, *map(str, qubits)]))
                matrix = gates[item.name]
                if item.params:
                    assert not kraus, "A noisy gate takes no parameters"
                    matrix = matrix(*(complex(substitute(p, {})).real for p in item.params))
                kraus = kraus or [matrix]
                total = sum(k.conj().T @ k for k in kraus)
                assert np.allclose(total, np.eye(len(matrix))), "The map must preserve trace"
                self.steps.append((kraus, qubits))
            self.script += self.steps[before:]
            self.is_dynamic |= bool(self.measured and self.steps[before:])
        self.qubits = sorted({q for _, qs in self.steps for q in qs} | {*self.measured.values()})
        self.is_pure = all(len(kraus) == 1 for kraus, _ in self.steps)

    def _evolve(self, copies):
        width = len(self.qubits)
        assert copies * width <= 22, f"{width} qubits were requested, but the QVM is limited"
        tensor = np.zeros((2,) * (copies * width), complex)
        tensor.flat[0] = 1
        for kraus, qubits in self.steps:
            axes = [self.qubits.index(q) for q in qubits]
            if copies == 1:
                tensor = _apply(kraus[0], tensor, axes)
            else:
                columns = [width + axis for axis in axes]
                tensor = sum(_apply(k.conj(), _apply(k, tensor, axes), columns) for k in kraus)
        return tensor

    def wavefunction(self):
        assert self.is_pure, "A wavefunction after noise or a reset would be one random sample"
        assert not self.measured, "A wavefunction after a measurement would be one random sample"
        return self._evolve(1).T.ravel()

    def probabilities(self):
        """Of the recorded bits, the first being the most significant."""
        width = len(self.qubits)
        if self.is_dynamic:
            return self._followed()
        if self.is_pure:
            table = np.abs(self._evolve(1)) ** 2
        else:
            table = np.abs(np.diagonal(self._evolve(2).reshape(1 << width, -1)))
        table = table.reshape((2,) * width)
        for qubit, povm in self.povms.items():
            table = _apply(povm, table, [self.qubits.index(qubit)])
        axes = [self.qubits.index(qubit) for _, qubit in sorted(self.measured.items())]
        return np.einsum(table, range(width), axes).ravel()

    def _followed(self):
        """With a density matrix for each memory, and each label that shots are jumping to."""
        width = len(self.qubits)
        start = np.eye(1, 4**width, dtype=complex).reshape((2,) * (2 * width))
        branches = {((0,) * self.bits, None): start}
        for item in self.script:
            before, branches = branches, {}
            for (memory, goal), density in before.items():
                for key, part in self._outcomes(item, memory, goal, density):
                    branches[key] = branches.get(key, 0) + part
        table = np.zeros((2,) * self.bits)
        for (memory, _), density in branches.items():
            table[memory] += abs(np.trace(density.reshape(1 << width, -1)))
        return table.ravel()

    def _outcomes(self, item, memory, goal, density):
        def after(kraus, qubits):
            rows = [self.qubits.index(q) for q in qubits]
            columns = [len(self.qubits) + row for row in rows]
            return sum(_apply(k.conj(), _apply(k, density, rows), columns) for k in kraus)

        if isinstance(item, JumpTarget):
            yield (memory, None if goal == str(item.label) else goal), density
        elif goal:
            yield (memory, goal), density
        elif isinstance(item, (JumpWhen, JumpUnless)):
            jumps = memory[item.condition.offset] == isinstance(item, JumpWhen)
            yield (memory, str(item.target) if jumps else None), density
        elif isinstance(item, Measurement):
            qubit, bit = min(item.get_qubit_indices()), item.classical_reg.offset
            for (told, true), chance in np.ndenumerate(self.povms.get(qubit, np.eye(2))):
                collapsed = after([np.diag(np.eye(2)[true])], [qubit])
                yield ((*memory[:bit], told, *memory[bit + 1 :]), None), chance * collapsed
        else:
            yield (memory, None), after(*item)


def answer(request):
    """The HTTP status and body that a QVM gives to this request."""
    try:
        if request["type"] == "version":
            return 200, b"1.17.2 [double]"
        machine = Machine(request["compiled-quil"])
        if request["type"] == "wavefunction":
            return 200, machine.wavefunction().astype(">c16").tobytes()
        assert request["type"] == "multishot", "Unknown request type"
        (register,) = request["addresses"]
        weights = machine.probabilities()
        rng = np.random.default_rng(request.get("rng-seed"))
        outcomes = rng.choice(len(weights), request["trials"], p=weights / weights.sum())
        bits = outcomes[:, None] >> np.arange(len(weights).bit_length() - 1)[::-1] & 1
        return 200, json.dumps({register: bits.tolist()}).encode()
    except Exception as error:
        return 400, json.dumps({"error_type": "qvm_error", "status": str(error)}).encode()


@contextmanager
def qvm_double(respond=answer):
    """Serve on a free loopback port, and yield the URL. `respond` takes each JSON request."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            status, body = respond(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            try:
                self.send_response(status)
                self.send_header("Content-Length", str(len(body)))
                self.end_headers()
                self.wfile.write(body)
            except ConnectionError:
                pass  # the client has timed out

        def log_message(self, *_):
            pass

    direct = mock.patch.dict(os.environ, NO_PROXY="127.0.0.1", no_proxy="127.0.0.1")
    with direct, ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True)
        thread.start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
            thread.join()
