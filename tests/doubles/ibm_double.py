"""IBM Cloud's login, search and catalog, and IBM Quantum Platform's API, on one loopback port.

Written from what qiskit-ibm-runtime 0.52 sends and reads. The devices are its calibration
snapshots. Jobs are checked against the raw configuration, then run on Aer without noise.
"""

import json
import threading
import time
from collections import Counter, defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from urllib.parse import parse_qs, urlsplit

import jwt
import numpy as np
from ibm_quantum_schemas.executor.version_2_0 import models
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator

API_KEY = "the-double-s-api-key-0123456789"
FREE, PAID = (f"crn:v1:bluemix:public:quantum-computing:us-east:a/1:{n}::" for n in "12")
# The client derives the API's host from the account's URL, unless that holds this word.
_API = "/experimental"
# From IBM's guide to job limits.
LIMITS = {"executions": 10**7, "instructions": 26_800_000, "two-qubit": 5 * 10**6}
_INSTRUCTIONS = {"rz": 1, "sx": 2, "x": 2, "cx": 5, "cz": 5, "ecr": 5, "measure": 10, "reset": 17}
_INSTRUCTIONS["delay"] = 1


def _snapshot(kind, device):
    name = device.removeprefix("ibm_")
    path = files("qiskit_ibm_runtime") / f"fake_provider/backends/{name}/{kind}_{name}.json"
    return json.loads(path.read_text()) | {"backend_name": device}


class IbmDouble:
    """`faults["POST /jobs"]` lists what the next such requests meet, one each.

    A fault is an HTTP status, "hang" or "drop". As ("after", fault), the request first takes
    effect. `outcomes` lists the states of the next jobs; otherwise they complete at once.
    `configuration` overrides fields of every device's, and `dead_qubits` are not operational.
    """

    def __init__(self):
        self.devices = {FREE: ["ibm_manila"], PAID: ["ibm_manila", "ibm_fez", "ibm_sherbrooke"]}
        self.limits, self.configuration, self.usage = dict(LIMITS), {}, {}
        self.dead_qubits, self.sessions = [], {}
        self.status = {"state": True, "status": "active", "length_queue": 0}
        self.faults, self.outcomes = defaultdict(list), []
        self.requests, self.jobs = [], {}
        now = int(time.time())
        self.bearer = jwt.encode({"iat": now, "exp": now + 3600}, "k" * 32)
        self._closing = threading.Event()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.double = self
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        root = f"http://127.0.0.1:{self._server.server_port}"
        self.environment = {
            "IAM_URL": root,
            "GLOBAL_SEARCH_URL": root,
            "GLOBAL_CATALOG_URL": f"{root}/catalog",
            "QISKIT_IBM_URL": root + _API,
            "QISKIT_IBM_TOKEN": API_KEY,
        }

    def close(self):
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()

    def respond(self, method, url, headers, body):
        """The status and the body, or None to close the connection without a word."""
        path = urlsplit(url).path.removeprefix(_API)
        self.requests.append(request := f"{method} {path}")
        fault = self.faults[request].pop(0) if self.faults[request] else None
        if fault is None or isinstance(fault, tuple):
            answer = self._route(method, path, parse_qs(urlsplit(url).query), headers, body)
            if fault is None:
                return answer
            fault = fault[1]
        if fault == "hang":
            self._closing.wait(20)
        if fault in ("hang", "drop"):
            return None
        # As a careless gateway might, it quotes the credentials.
        return _error(fault, f"injected for {API_KEY}, {headers['Authorization']}")

    def _route(self, method, path, query, headers, body):
        if path == "/identity/token":
            if parse_qs(body.decode())["apikey"] != [API_KEY]:
                return 400, {"errorMessage": "Provided API key could not be found."}
            return 200, {"access_token": self.bearer}
        if headers["Authorization"] != f"Bearer {self.bearer}":
            return _error(401, "Unauthorized")
        instance = headers["Service-CRN"]
        jobs = {name: job for name, job in self.jobs.items() if job["instance"] == instance}
        match method, *path.strip("/").split("/"):
            case "POST", "v3", "resources", "search":
                common = {"doc": {"extensions": {"allocated": True}}, "tags": []}
                items = [
                    {"crn": crn, "name": plan, "service_plan_unique_id": plan, **common}
                    for crn, plan in [(PAID, "paygo"), (FREE, "free")]
                ]
                return 200, {"items": items}
            case "GET", "catalog", plan:
                return 200, {"metadata": {"pricing": {"type": plan}}}
            case "GET", "instances", "usage":
                return 200, self.usage
            case "GET", "backends":
                return 200, {"devices": [{"name": name} for name in self.devices[instance]]}
            case "GET", "backends", name, "configuration":
                return 200, _snapshot("conf", name) | self.configuration
            case "GET", "backends", name, "properties":
                return 200, self._properties(name)
            case "GET", "backends", name, "status":
                return 200, self.status
            case "POST", "sessions":
                name = f"session{len(self.sessions)}"
                self.sessions[name] = json.loads(body) | {"id": name, "accepting_jobs": True}
                return 200, self.sessions[name]
            case "PATCH", "sessions", name if name in self.sessions:
                self.sessions[name] |= json.loads(body)
                return 204, ""
            case "POST", "jobs":
                return self._submit(json.loads(body), instance)
            case "GET", "jobs":
                tags = set(query.get("tags", ()))
                found = [_summary(job) for job in jobs.values() if tags <= set(job["tags"])]
                return 200, {"jobs": found, "count": len(found)}
            case "GET", "jobs", name if name in jobs:
                return 200, _summary(jobs[name])
            case "GET", "jobs", name, "results" if name in jobs:
                return 200, jobs[name].get("log") or _results(jobs[name])
            case "POST", "jobs", name, "cancel" if name in jobs:
                if jobs[name]["state"]["status"] not in ("Queued", "Running"):
                    return _error(409, "The job has ended")
                jobs[name]["state"] = {"status": "Cancelled"}
                return 204, ""
        return _error(404, "Not found")

    def _properties(self, device):
        properties = _snapshot("props", device)
        for qubit in self.dead_qubits:
            date = properties["last_update_date"]
            properties["qubits"][qubit] = [
                {"name": "operational", "value": 0, "unit": "", "date": date}
            ]
            properties["gates"] = [g for g in properties["gates"] if qubit not in g["qubits"]]
        return properties

    def _submit(self, payload, instance):
        if payload["program_id"] != "executor" or payload["backend"] not in self.devices[instance]:
            return _error(404, "No such program or device")
        program = models.ParamsModel.model_validate(payload["params"]).quantum_program
        circuits = program.circuits.to_python()
        if session := payload.get("session_id"):
            batch = self.sessions[session]
            if not batch["accepting_jobs"] or batch["backend"] != payload["backend"]:
                return _error(409, "The session does not accept this job")
        configuration = _snapshot("conf", payload["backend"])
        if problem := next(self._problems(program, circuits, configuration), None):
            return _error(400, problem)
        name = f"job{len(self.jobs)}"
        self.jobs[name] = {
            "id": name,
            "instance": instance,
            "backend": payload["backend"],
            "tags": payload.get("tags", []),
            "state": self.outcomes.pop(0) if self.outcomes else {"status": "Completed"},
            "payload": payload,
            "program": program,
            "circuits": circuits,
        }
        return 200, {"id": name, "backend": payload["backend"]}

    def _problems(self, program, circuits, configuration):
        if any(item.item_type != "circuit" for item in program.items):
            yield "The double runs no twirled circuits"
        places = {gate["name"]: gate.get("coupling_map") for gate in configuration["gates"]}
        instructions, pairs = Counter(), 0
        for circuit in circuits:
            if circuit.num_qubits > configuration["n_qubits"]:
                yield "Too many qubits"
            for step in _steps(circuit):
                qubits = [circuit.find_bit(qubit).index for qubit in step.qubits]
                if step.name in ("measure", "reset", "delay", "if_else"):
                    valid = step.name in configuration["supported_instructions"]
                else:
                    valid = (
                        step.name in configuration["basis_gates"] and qubits in places[step.name]
                    )
                if not valid or set(qubits).intersection(self.dead_qubits):
                    yield f"The instruction {step.name} on qubits {qubits} is not supported"
                instructions.update(dict.fromkeys(qubits, _INSTRUCTIONS.get(step.name, 0)))
                pairs += len(qubits) == 2
        totals = {
            "executions": program.shots * len(circuits),
            "instructions": 50 * len(circuits) + max(instructions.values()),
            "two-qubit": pairs,
        }
        yield from (f"Over the limit: {k}" for k, n in totals.items() if n > self.limits[k])


def _steps(circuit):
    """With those inside each `if`, where IBM allows only gates."""
    for step in circuit.data:
        yield step
        for body in step.operation.blocks if step.name == "if_else" else ():
            for inner in body.data:
                assert inner.name not in ("measure", "reset", "if_else")
                yield inner.replace(
                    qubits=[step.qubits[body.qubits.index(q)] for q in inner.qubits]
                )


def _error(status, message):
    return status, {"errors": [{"message": message}]}


def _summary(job):
    return {key: job[key] for key in ("id", "backend", "tags", "state")}


def _results(job):
    program, items = job["program"], []
    for circuit in job["circuits"]:
        used = list(dict.fromkeys(qubit for step in circuit.data for qubit in step.qubits))
        narrow = QuantumCircuit(used, *circuit.cregs)
        for step in circuit.data:
            narrow.append(step)
        run = AerSimulator().run(narrow, shots=program.shots, memory=True, seed_simulator=1)
        bits = np.array([[bit == "1" for bit in shot[::-1]] for shot in run.result().get_memory()])
        results = {circuit.cregs[0].name: models.CompressedTensorModel.from_numpy(bits)}
        items.append({"results": results, "metadata": {}})
    return models.QuantumProgramResultModel(
        data=items,
        metadata={"chunk_timing": []},
        passthrough_data=program.passthrough_data,
        semantic_role=program.semantic_role,
    ).model_dump_json()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        answer = self.server.double.respond(self.command, self.path, self.headers, body)
        if answer is None:
            return
        status, content = answer
        data = (content if isinstance(content, str) else json.dumps(content)).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        self.wfile.write(data)

    do_POST = do_PATCH = do_GET

    def log_message(self, *_):
        pass
