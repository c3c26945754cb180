"""A loopback stand-in for Rigetti's QCS: its token and REST endpoints, translator and gateway.

Written from the .proto files and the client of github.com/rigetti/qcs-api-client-rust, and from
github.com/rigetti/qcs-sdk-rust. It refuses Quil that is not native, and runs the rest.
"""

import base64
import json
import re
import threading
import uuid
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import grpc
import numpy as np
from qvm_double import Machine

Code = grpc.StatusCode
SUCCESS, SERVICE_FAILURE, USER_CANCELLATION = 1, 2, 4
DEAD_QUBIT, DEAD_EDGE = 2, (10, 11)
QUBITS = (0, 1, 2, 10, 11, 12)
EDGES = ((0, 1), (1, 2), (0, 10), (1, 11), (2, 12), (10, 11), (11, 12))


def _web_token(**claims):
    parts = [json.dumps(part).encode() for part in ({"alg": "RS256", "typ": "JWT"}, claims)]
    return ".".join(base64.urlsafe_b64encode(p).decode().rstrip("=") for p in [*parts, b"double"])


ACCESS_TOKEN = _web_token(aud="api://qcs", exp=2**33)
EXPIRED_TOKEN = _web_token(aud="api://qcs", exp=1)
REFRESH_TOKEN = "refresh-token-of-the-double"


def _varint(number):
    groups = [number >> shift & 127 for shift in range(0, number.bit_length() or 1, 7)]
    return bytes([group | 128 for group in groups[:-1]] + groups[-1:])


def encode(*fields):
    """A protocol buffer from (number, value) pairs."""
    message = b""
    for number, value in fields:
        if isinstance(value, int):
            message += _varint(number << 3) + _varint(value)
        else:
            value = value.encode() if isinstance(value, str) else value
            message += _varint(number << 3 | 2) + _varint(len(value)) + value
    return message


def decode(message):
    stream, fields = iter(message), {}

    def number():
        value = 0
        for place, byte in enumerate(stream):
            value |= (byte & 127) << 7 * place
            if byte < 128:
                return value
        return None

    while (key := number()) is not None:
        size = number()
        fields[key >> 3] = bytes(next(stream) for _ in range(size)) if key & 7 else size
    return fields


class Qcs:
    """Attributes that tests set:

    faults: for each call, the statuses that its next requests get, with nothing done.
    lost_replies: what follows the next jobs taken: a status, or None for silence.
    endings: the (status, message) of the next jobs taken.
    """

    def __init__(self, gate):
        # The SDK remembers gateways by the processor's name, so no name is used twice.
        self.name, self.gate = f"Double-{uuid.uuid4().hex[:8]}", gate
        self.edges = [e for e in EDGES if e != DEAD_EDGE and DEAD_QUBIT not in e]
        self.live, self.running = True, threading.Event()
        self.running.set()
        self.faults, self.lost_replies, self.endings = defaultdict(list), [], []
        self.calls, self.translated, self.submissions, self.jobs = [], [], [], {}

    def isa(self):
        def figure(name, value, **more):
            return {"name": name, "value": value, "timestamp": "2025-01-01T00:00:00Z", **more}

        def operation(name, sites):
            listed = [{"node_ids": ids, "characteristics": figures} for ids, figures in sites]
            common = {"parameters": [], "characteristics": [], "node_count": len(sites[0][0])}
            return {"name": name, "sites": listed, **common}

        alive = [q for q in QUBITS if q != DEAD_QUBIT]
        benchmark = [figure("fRB", 0.999 - q / 1e4, node_ids=[q]) for q in alive]
        pairs = [(e, [figure(f"f{self.gate}", 0.99 - sum(e) / 1e3)]) for e in self.edges]
        return {
            "name": self.name,
            "architecture": {
                "family": "Ankaa",
                "nodes": [{"node_id": q} for q in QUBITS],
                "edges": [{"node_ids": edge} for edge in EDGES],
            },
            "benchmarks": [operation("randomized_benchmark_simultaneous_1q", [(alive, benchmark)])],
            "instructions": [
                *(operation(name, [([q], []) for q in alive]) for name in ("I", "RX", "RZ")),
                operation("MEASURE", [([q], [figure("fRO", 0.97 - q / 1e3)]) for q in alive]),
                operation(self.gate, pairs),
            ],
        }

    def rest(self, path, authorization):
        call = path.rpartition("/")[2]
        self.calls.append(call)
        if self.faults[call]:
            return self.faults[call].pop(0), {"code": "fault", "message": "", "requestId": "1"}
        if path == "/v1/token":
            return 200, {"access_token": ACCESS_TOKEN, "refresh_token": REFRESH_TOKEN}
        if authorization != f"Bearer {ACCESS_TOKEN}":
            return 401, {}
        if path == f"/v1/quantumProcessors/{self.name}/instructionSetArchitecture":
            return 200, self.isa()
        if path == f"/v1/quantumProcessors/{self.name}/accessors":
            gateway = {"accessType": "gateway.v1", "live": self.live, "url": self.gateway}
            return 200, {"accessors": [{**gateway, "id": "gateway", "rank": 1}]}
        return 404, {"code": "not_found", "message": "not found", "requestId": "1"}

    def is_native(self, line):
        one = re.fullmatch(r"(?:RZ\(.+\)|RX\(-?pi(?:/2)?\)|MEASURE) (\d+)(?: ro\[\d+\])?", line)
        if one:
            return int(one[1]) in set(QUBITS) - {DEAD_QUBIT}
        if two := re.fullmatch(rf"{self.gate} (\d+) (\d+)", line):
            return tuple(sorted(map(int, two.groups()))) in self.edges
        return bool(re.fullmatch(r"DECLARE ro BIT\[\d+\]", line))

    def translate(self, request, context):
        fields = decode(request)
        text, shots = fields[2].decode(), fields[3]
        assert fields[1].decode() == self.name
        for line in text.splitlines():
            if not self.is_native(line):
                context.abort(Code.INVALID_ARGUMENT, f"no calibration for {line}")
        self.translated.append(text)
        encryption = encode((1, "key"), (2, b"\xff\xfe\x00"))
        job = encode((1, json.dumps([text, shots])), (2, encryption))
        measured = re.findall(r"MEASURE (\d+) (\S+)", text)
        sources = [(1, encode((1, bit), (2, f"q{qubit}"))) for qubit, bit in measured]
        return encode((1, job), (2, encode(*sources)))

    def execute(self, request, context):
        fields = decode(request)
        assert fields[101].decode() == self.name
        assert 3 in fields, "a request with no configuration is an error"
        self.submissions.append(request)
        job_id = str(uuid.uuid4())
        ending = self.endings.pop(0) if self.endings else (SUCCESS, "")
        self.jobs[job_id] = [*json.loads(decode(fields[201])[1]), ending]
        if self.lost_replies:
            if code := self.lost_replies.pop(0):
                context.abort(code, "the reply was lost")
            self._hold(context, lambda: False)
        return encode((1, job_id))

    def results(self, request, context):
        if (job := self.jobs.get(decode(request)[1].decode())) is None:
            context.abort(Code.NOT_FOUND, "no such job")
        self._hold(context, lambda: self.running.is_set() or job[2][0] != SUCCESS)
        text, shots, (status, message) = job
        if status != SUCCESS:
            return encode((1, encode((3, status), (4, message))))
        machine = Machine(text)
        weights = machine.probabilities()
        outcomes = np.random.default_rng(0).choice(len(weights), shots, p=weights / weights.sum())
        streams = []
        for bit, qubit in machine.measured.items():
            values = bytes((outcomes >> len(machine.measured) - 1 - bit & 1).tolist())
            streams.append((2, encode((1, f"q{qubit}"), (2, encode((1, encode((1, values))))))))
        return encode((1, encode(*streams, (3, SUCCESS))))

    def cancel(self, request, _):
        self.jobs[decode(request)[1].decode()][2] = (USER_CANCELLATION, "cancelled by its owner")
        return b""

    def _hold(self, context, is_over):
        ended = threading.Event()
        context.add_callback(ended.set)
        while not is_over():
            if ended.wait(0.01) or not context.is_active():
                context.abort(Code.CANCELLED, "the client left")

    def handler(self, method):
        def handle(request, context):
            self.calls.append(method.__name__)
            authorization = dict(context.invocation_metadata()).get("authorization")
            if authorization != f"Bearer {ACCESS_TOKEN}":
                context.abort(Code.UNAUTHENTICATED, "bad token")
            if faults := self.faults[method.__name__]:
                # As careless as a server can be, so that tests see whether a token gets out.
                context.abort(faults.pop(0), f"injected fault for {authorization}")
            return method(request, context)

        return grpc.unary_unary_rpc_method_handler(handle)


def write_secrets(home, access_token=ACCESS_TOKEN):
    (home / ".qcs" / "secrets.toml").write_text(
        f'[credentials.default.token_payload]\naccess_token = "{access_token}"\n'
        f'refresh_token = "{REFRESH_TOKEN}"\n'
    )


@contextmanager
def qcs_double(home, monkeypatch, gate="CZ"):
    """Serve on free loopback ports, and point every address that the SDK knows at them."""
    qcs = Qcs(gate)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            status, answer = qcs.rest(urlsplit(self.path).path, self.headers["Authorization"])
            body = json.dumps(answer).encode()
            self.send_response(status)
            self.send_header("Content-Type", "application/json")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def do_POST(self):
            self.do_GET()

        def log_message(self, *_):
            pass

    services = {
        "services.translation.Translation": {
            "TranslateQuilToEncryptedControllerJob": qcs.handler(qcs.translate)
        },
        "services.controller.Controller": {
            "ExecuteControllerJob": qcs.handler(qcs.execute),
            "GetControllerJobResults": qcs.handler(qcs.results),
            "CancelControllerJobs": qcs.handler(qcs.cancel),
        },
    }
    handlers = [grpc.method_handlers_generic_handler(*item) for item in services.items()]
    with ThreadPoolExecutor(4) as pool, ThreadingHTTPServer(("127.0.0.1", 0), Handler) as rest:
        server = grpc.server(pool, handlers)
        qcs.gateway = f"http://127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"
        url = f"http://127.0.0.1:{rest.server_port}"
        (home / ".qcs").mkdir(parents=True)
        profile = (
            f'api_url = "{url}"\ngrpc_api_url = "{qcs.gateway}"\n'
            'auth_server_name = "default"\ncredentials_name = "default"\n'
        )
        (home / ".qcs" / "settings.toml").write_text(
            f'default_profile_name = "default"\n[profiles.default]\n{profile}'
            f'[profiles.lab]\n{profile}[auth_servers.default]\nclient_id = "id"\nissuer = "{url}"\n'
        )
        write_secrets(home)
        environment = {
            "HOME": home,
            "KETWISE_DATA_DIR": home / "data",
            "QCS_PROFILE_NAME": "default",
            "QCS_SETTINGS_FILE_PATH": home / ".qcs" / "settings.toml",
            "QCS_SECRETS_FILE_PATH": home / ".qcs" / "secrets.toml",
            # These hold even where the files cannot be read.
            "QCS_SETTINGS_APPLICATIONS_API_URL": url,
            "QCS_SETTINGS_APPLICATIONS_GRPC_URL": qcs.gateway,
            "NO_PROXY": "127.0.0.1",
            "no_proxy": "127.0.0.1",
        }
        for name, value in environment.items():
            monkeypatch.setenv(name, str(value))
        for name in ("HTTP_PROXY", "HTTPS_PROXY", "ALL_PROXY", "GRPC_PROXY"):
            monkeypatch.delenv(name, raising=False)
            monkeypatch.delenv(name.lower(), raising=False)
        thread = threading.Thread(target=rest.serve_forever, args=(0.01,), daemon=True)
        thread.start()
        server.start()
        try:
            yield qcs
        finally:
            server.stop(0).wait()
            rest.shutdown()
            thread.join()
