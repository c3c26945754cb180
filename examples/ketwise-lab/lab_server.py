"""A stand-in for a lab's REST service, on this machine only. It shares no code with Ketwise.

    LAB_API_KEY=anything python lab_server.py [--port 8765] [--delay SECONDS]

GET /device           the device and the limits on a job
POST /jobs            {"tag", "shots", "circuits": [{"gates", "measure"}]} -> {"id"}
GET /jobs?tag=TAG     {"ids"}
GET /jobs/ID          {"state": "queued" | "done" | "cancelled", "counts"}
DELETE /jobs/ID       cancels a job that is still queued

A gate is [name, qubits, angles]. In counts, the first qubit of "measure" is leftmost.
"""

import argparse
import contextlib
import json
import os
import threading
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import Any

import numpy as np

#   2 - 3 - 5 - 7
#       |       |
#      11      13 - 17 - 19
READOUT_ERRORS = {2: 0.03, 3: 0.02, 5: 0.01, 7: 0.02, 11: 0.03, 13: 0.01, 17: 0.02, 19: 0.04}
EDGE_ERRORS = {
    (2, 3): 2e-4,
    (3, 5): 1e-4,
    (5, 7): 1e-4,
    (3, 11): 3e-4,
    (7, 13): 1e-4,
    (13, 17): 2e-4,
    (17, 19): 4e-4,
}
GATES: dict[str, Callable[..., Any]] = {
    "rz": lambda angle: np.diag(np.exp([-0.5j * angle, 0.5j * angle])),
    "sx": lambda: np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2,
    "x": lambda: np.array([[0, 1], [1, 0]]),
    "cz": lambda: np.diag([1, 1, 1, -1]),
}
LIMITS = {"max_circuits": 4, "max_shots": 100_000}
DEVICE = {
    "name": "demo",
    "native_gates": list(GATES),
    "qubits": [{"id": q, "readout_error": error} for q, error in READOUT_ERRORS.items()],
    "edges": [{"qubits": pair, "error": error} for pair, error in EDGE_ERRORS.items()],
}


def sample(circuit: dict[str, Any], shots: int, rng: np.random.Generator) -> dict[str, int]:
    """A shot in which a CZ errs gives random bits. Each bit may then be misread."""
    measured = circuit["measure"]
    used = list(dict.fromkeys([*measured, *(q for gate in circuit["gates"] for q in gate[1])]))
    if absent := set(used) - set(READOUT_ERRORS):
        raise ValueError(f"There is no qubit {min(absent)}.")
    state, intact = np.eye(1, 2 ** len(used)).reshape([2] * len(used)), 1.0
    for name, qubits, angles in circuit["gates"]:
        if name not in GATES or len(qubits) != (2 if name == "cz" else 1):
            raise ValueError(f"{name} on {qubits} is not a native gate.")
        if name == "cz":
            if (edge := (min(qubits), max(qubits))) not in EDGE_ERRORS:
                raise ValueError(f"There is no edge {edge}.")
            intact *= 1 - EDGE_ERRORS[edge]
        axes, front = [used.index(q) for q in qubits], range(len(qubits))
        flat = np.moveaxis(state, axes, front).reshape(2 ** len(qubits), -1)
        state = np.moveaxis((GATES[name](*angles) @ flat).reshape(state.shape), front, axes)
    chances = (np.abs(state) ** 2).reshape(2 ** len(measured), -1).sum(axis=1)
    chances = intact * chances / chances.sum() + (1 - intact) / len(chances)
    outcomes = rng.choice(len(chances), shots, p=chances)
    for place, qubit in enumerate(reversed(measured)):
        outcomes ^= (rng.random(shots) < READOUT_ERRORS[qubit]) << place
    return {f"{j:0{len(measured)}b}": n for j, n in Counter(outcomes.tolist()).items()}


class Lab(HTTPServer):
    """Each job stays queued for `delay` seconds. Port 0 takes any free one."""

    def __init__(self, key: str, port: int = 0, delay: float = 0, seed: int | None = None) -> None:
        super().__init__(("127.0.0.1", port), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.key, self.delay, self.rng = key, delay, np.random.default_rng(seed)
        self.jobs: dict[str, dict[str, Any]] = {}

    @property
    def billed_shots(self) -> int:
        return sum(job["shots"] * len(job["circuits"]) for job in self.jobs.values())

    @contextlib.contextmanager
    def in_background(self) -> Iterator["Lab"]:
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()
        with self:
            try:
                yield self
            finally:
                self.shutdown()

    def answer(self, method: str, path: str, body: bytes) -> tuple[int, Any]:
        if (method, path) == ("GET", "/device"):
            return 200, {"device": DEVICE, "limits": LIMITS}
        if (method, path) == ("POST", "/jobs"):
            try:
                return 200, {"id": self._take(json.loads(body))}
            except (LookupError, TypeError, ValueError) as error:
                return 400, f"Bad job: {error}"
        if method == "GET" and path.startswith("/jobs?tag="):
            tag = path.partition("=")[2]
            return 200, {"ids": [name for name, job in self.jobs.items() if job.get("tag") == tag]}
        if (job := self.jobs.get(path.removeprefix("/jobs/"))) is None:
            return 404, "There is no such job."
        if job["state"] == "queued" and time.monotonic() >= job["taken"] + self.delay:
            job["state"] = "done"
        if job["state"] == "queued" and method == "DELETE":
            job["state"] = "cancelled"
        counts = job["counts"] if job["state"] == "done" else None
        return 200, {"state": job["state"], "counts": counts}

    def _take(self, job: dict[str, Any]) -> str:
        if len(job["circuits"]) > LIMITS["max_circuits"] or job["shots"] > LIMITS["max_shots"]:
            raise ValueError(f"The limits are {LIMITS}.")
        counts = [sample(circuit, job["shots"], self.rng) for circuit in job["circuits"]]
        name = uuid.uuid4().hex
        self.jobs[name] = job | {"state": "queued", "taken": time.monotonic(), "counts": counts}
        return name


class Handler(BaseHTTPRequestHandler):
    server: Lab

    def do_GET(self) -> None:
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        status, answer = 401, "The key is wrong."
        if self.headers.get("Authorization") == f"Bearer {self.server.key}":
            status, answer = self.server.answer(self.command, self.path, body)
        with contextlib.suppress(ConnectionError):  # a job stands even if its sender has gone
            self.send_response(status)
            self.end_headers()
            self.wfile.write(json.dumps(answer).encode())

    do_POST = do_DELETE = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        """Polling would flood the terminal."""


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Serve a simulated device on this machine.")
    parser.add_argument("--port", type=int, default=8765)
    parser.add_argument("--delay", type=float, default=0, help="seconds that a job stays queued")
    options = parser.parse_args()
    if not os.environ.get("LAB_API_KEY"):
        parser.error("set LAB_API_KEY to the key that clients must send")
    with Lab(os.environ["LAB_API_KEY"], options.port, options.delay) as lab:
        print(f"Serving on {lab.url}", flush=True)
        with contextlib.suppress(KeyboardInterrupt):
            lab.serve_forever()
        print(f"Billed {lab.billed_shots:,} shots in {len(lab.jobs):,} jobs.")
