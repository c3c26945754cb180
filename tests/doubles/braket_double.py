"""A loopback stand-in for Amazon Braket, S3 and STS, written from the SDK's source and API model.

    with BraketDouble(tmp_path) as aws:
        get_backend(f"braket:aws/{RIGETTI}?budget=100").run(circuit, 100)

Inside the block, the environment of this process and of its children points at the double, and
this process can reach nothing but loopback. A child gets that guard from `loopback_only`.
"""

import json
import os
import re
import threading
from collections import Counter, defaultdict
from contextlib import ExitStack, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from unittest import mock
from urllib.parse import unquote, urlsplit

import numpy as np
from braket_devices import (
    ANALOG,
    IONQ,
    IQM,
    RIGETTI,
    SETS,
    SV1,
    TRAP,
    Refused,
    devices,
    probabilities,
    require,
    schema,
    validate,
)
from loopback import loopback_only

__all__ = [
    "ANALOG",
    "CREDENTIALS",
    "IONQ",
    "IQM",
    "RIGETTI",
    "SETS",
    "SIMULATOR_TASKS",
    "SV1",
    "TRAP",
    "BraketDouble",
]

CREDENTIALS = {
    "AWS_ACCESS_KEY_ID": "DUMMYKEYID",
    "AWS_SECRET_ACCESS_KEY": "dummy-secret-key",
    "AWS_SESSION_TOKEN": "dummy-session-token",
}
STATUSES = {
    "ValidationException": 400,
    "ServiceQuotaExceededException": 402,
    "AccessDeniedException": 403,
    "InvalidSignatureException": 403,
    "ResourceNotFoundException": 404,
    "NoSuchKey": 404,
    "AccessDenied": 403,
    "ConflictException": 409,
    "DeviceOfflineException": 424,
    "ThrottlingException": 429,
    "InternalServiceException": 500,
}
SIMULATOR_TASKS = {"us-east-1": 100, "us-west-1": 50, "us-west-2": 100, "eu-west-2": 50}
ACCOUNT = "123456789012"


class BraketDouble:
    """Attributes that a test may read or set:

    tasks: by ARN, each with its `request`, `source` and `status`.
    calls: how often each operation came: device, create, search, task, cancel, object, ...
    faults: for each operation, what befalls its next calls. An error code refuses the call;
        "lost", "garbled" and "silent" carry it out, then give a server error, nonsense or nothing.
    hold: whether tasks stay queued.
    failures: the reason why the n-th task fails.
    broken: the reason why the i-th circuit of the n-th task, a program set, fails; by (n, i).
    inline: whether a program set's results are in one file, and not in a file each.
    status, status_reason: of every device.
    readout_error: the probability that each bit flips.
    """

    def __init__(self, folder):
        self.folder, self.devices, self.tasks, self.objects = folder, devices(), {}, {}
        self.calls, self.faults, self.failures = Counter(), defaultdict(list), {}
        self.hold, self.status, self.readout_error = False, "ONLINE", 0.0
        self.status_reason, self.broken, self.inline = None, {}, False
        self._rng, self._lock = np.random.default_rng(0), threading.Lock()
        self._closing = threading.Event()

    def __enter__(self):
        with ExitStack() as stack:
            server = stack.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), _Handler))
            server.double, url = self, f"http://127.0.0.1:{server.server_port}"
            threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
            stack.callback(server.shutdown)
            stack.callback(self._closing.set)
            self.environment = CREDENTIALS | {
                "AWS_ENDPOINT_URL": url,
                "BRAKET_ENDPOINT": url,
                "AWS_REGION": "us-east-1",
                "AWS_EC2_METADATA_DISABLED": "true",
                "BOTO_CONFIG": str(self.folder / "boto"),
                "HOME": str(self.folder),
                "KETWISE_DATA_DIR": str(self.folder / "ketwise"),
            }
            foreign = re.compile(r"AWS_|AMZN_|BRAKET_|.*_PROXY$", re.IGNORECASE)
            kept = {name: value for name, value in os.environ.items() if not foreign.match(name)}
            stack.enter_context(mock.patch.dict(os.environ, kept | self.environment, clear=True))
            stack.enter_context(loopback_only())
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error):
        self._stack.close()

    def answer(self, method, path, body, headers):
        """The reply to one request; None for no reply."""
        operation, name = _route(method, path)
        with self._lock:
            self.calls[operation] += 1
            fault = self.faults[operation].pop(0) if self.faults[operation] else None
            if fault in STATUSES:  # AWS quotes the request in some of its errors
                raise Refused(fault, f"injected, for {headers.get('X-Amz-Security-Token')}")
            region = headers["Authorization"].split("/")[2]
            request = json.loads(body) if body.startswith(b"{") else {}
            reply = getattr(self, f"_{operation}")(name, request, region)
        if fault == "lost":
            raise Refused("InternalServiceException", "injected")
        if fault == "garbled":
            return f"not XML, for {headers.get('X-Amz-Security-Token')}"
        if fault == "silent":
            self._closing.wait()
            return None
        return reply

    def _device(self, arn, request, region):
        if arn not in self.devices or arn.split(":")[3] not in ("", region):
            raise Refused("ResourceNotFoundException", f"No device {arn}")
        return {
            "deviceArn": arn,
            "deviceName": arn.rsplit("/")[-1],
            "providerName": arn.rsplit("/")[-2],
            "deviceType": "QPU" if "/qpu/" in arn else "SIMULATOR",
            "deviceStatus": self.status,
            "deviceStatusReason": self.status_reason,
            "deviceCapabilities": json.dumps(self.devices[arn]),
        }

    def _create(self, _, request, region):
        for arn, task in self.tasks.items():
            if task["request"]["clientToken"] == request["clientToken"]:
                require(task["request"] == request, "the token was used for another request")
                return {"quantumTaskArn": arn}
        if self._device(request["deviceArn"], {}, region)["deviceStatus"] == "OFFLINE":
            raise Refused("DeviceOfflineException", "Device is not available")
        running = sum(task["status"] == "QUEUED" for task in self.tasks.values())
        if request["deviceArn"] == SV1 and running >= SIMULATOR_TASKS[region]:
            self.calls["over quota"] += 1
            raise Refused("ServiceQuotaExceededException", "Too many concurrent tasks")
        circuits, number = validate(request, self.devices[request["deviceArn"]]), len(self.tasks)
        arn = f"arn:aws:braket:{region}:{ACCOUNT}:quantum-task/{number}"
        self.tasks[arn] = {"request": request, "source": circuits[0][0], "status": "QUEUED"}
        self.tasks[arn] |= {"number": number, "circuits": circuits}
        return {"quantumTaskArn": arn}

    def _search(self, _, request, region):
        (wanted,), start = request["filters"], int(request.get("nextToken", 0))
        found = [
            {"quantumTaskArn": arn, "tags": task["request"].get("tags", {})}
            for arn, task in self.tasks.items()
            if task["request"][wanted["name"]] in wanted["values"]
        ]
        more = {"nextToken": str(start + 1)} if start + 1 < len(found) else {}
        return {"quantumTasks": found[start : start + 1], **more}

    def _task(self, arn, request, region):
        if arn not in self.tasks or arn.split(":")[3] != region:
            raise Refused("ResourceNotFoundException", f"No task {arn}")
        task = self.tasks[arn]
        bucket, reason = task["request"]["outputS3Bucket"], self.failures.get(task["number"])
        folder = f"{task['request']['outputS3KeyPrefix']}/{task['number']}"
        if task["status"] == "QUEUED" and not self.hold:
            task["status"] = "FAILED" if reason else "COMPLETED"
            if not reason and "programs" in json.loads(task["request"]["action"]):
                self._run_set(task, bucket, folder)
            elif not reason:
                self.objects[f"{bucket}/{folder}/results.json"] = self._run(arn, task)
        reply = {"quantumTaskArn": arn, "status": task["status"], "failureReason": reason}
        return reply | {"outputS3Bucket": bucket, "outputS3Directory": folder}

    def _run(self, arn, task):
        request = task["request"]
        metadata = {"id": arn, "shots": request["shots"], "deviceId": request["deviceArn"]}
        return self._measure(*task["circuits"][0], request["shots"], request["deviceArn"]) | {
            **schema("task_result.gate_model_task_result"),
            "taskMetadata": metadata,
            "additionalMetadata": {"action": json.loads(request["action"])},
        }

    def _run_set(self, task, bucket, folder):
        request, programs = task["request"], []
        shots = request["shots"] // len(task["circuits"])

        def stored(directory, name, content):
            self.objects[f"{bucket}/{directory}/{name}"] = content
            return content if self.inline else name

        for i, circuit in enumerate(task["circuits"]):
            if reason := self.broken.get((task["number"], i)):
                task["status"] = "FAILED"
                failure = {"failureReason": reason, "retryable": True, "category": "DEVICE"}
                result = schema("task_result.program_set_executable_failure")
                result["failureMetadata"] = failure
            else:
                result = schema("task_result.program_set_executable_result")
                result |= self._measure(*circuit, shots, request["deviceArn"])
            own = stored(
                f"{folder}/programs/{i}", "executables/0.json", result | {"inputsIndex": 0}
            )
            program = schema("task_result.program_result") | {"executableResults": [own]}
            programs.append(stored(folder, f"programs/{i}/results.json", program))
        result = schema("task_result.program_set_task_result") | {"programResults": programs}
        stored(
            folder,
            "results.json",
            result | {"s3Location": None if self.inline else [bucket, folder]},
        )

    def _measure(self, source, used, measured, shots, device):
        chances = probabilities(source, tuple(used))
        draws = self._rng.choice(len(chances), shots, p=chances / chances.sum())
        columns = measured[1:] + measured[:1]  # only measuredQubits tells their order
        bits = draws[:, None] >> np.array([len(used) - 1 - used.index(q) for q in columns]) & 1
        bits ^= self._rng.random(bits.shape) < self.readout_error
        if device not in (IONQ, TRAP):
            return {"measuredQubits": columns, "measurements": bits.tolist()}
        counts = Counter("".join(map(str, row)) for row in bits)
        shares = {k: n / shots for k, n in counts.items()}
        return {"measuredQubits": columns, "measurementProbabilities": shares}

    def _cancel(self, arn, request, region):
        if self.tasks[arn]["status"] != "QUEUED":
            raise Refused("ConflictException", "The task has ended")
        self.tasks[arn]["status"] = "CANCELLED"
        return {"quantumTaskArn": arn, "cancellationStatus": "CANCELLING"}

    def _object(self, key, request, region):
        if key not in self.objects:
            raise Refused("NoSuchKey", "The specified key does not exist.")
        return self.objects[key]

    def _bucket(self, name, request, region):
        return ""

    def _identity(self, _, request, region):
        result = f"<GetCallerIdentityResult><Account>{ACCOUNT}</Account></GetCallerIdentityResult>"
        return f"<GetCallerIdentityResponse>{result}</GetCallerIdentityResponse>"


def _route(method, path):
    for operation, pattern in {
        "device": "GET /device/(.+)",
        "create": "POST /quantum-task()",
        "search": "POST /quantum-tasks()",
        "task": "GET /quantum-task/(.+)",
        "cancel": "PUT /quantum-task/(.+)/cancel",
        "identity": "POST /()",
        "bucket": "PUT /(.+)",
        "object": "GET /(.+)",
    }.items():
        if match := re.fullmatch(pattern, f"{method} {unquote(urlsplit(path).path)}"):
            return operation, match[1]
    raise Refused("ResourceNotFoundException", path)


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        body, code = self.rfile.read(int(self.headers.get("Content-Length", 0))), None
        try:
            reply = self.server.double.answer(self.command, self.path, body, self.headers)
        except Refused as refusal:
            code, reply = refusal.args[0], {"message": refusal.args[1]}
            service = self.headers["Authorization"].split("/")[3]
            if service != "braket":
                reply = f"<Error><Code>{code}</Code><Message>{refusal.args[1]}</Message></Error>"
                reply = f"<ErrorResponse>{reply}</ErrorResponse>" if service == "sts" else reply
        if reply is None:
            return
        data = (reply if isinstance(reply, str) else json.dumps(reply)).encode()
        with suppress(ConnectionError):  # the client may have been killed
            self.send_response(STATUSES.get(code, 200))
            if code:
                self.send_header("x-amzn-ErrorType", code)
            self.send_header("Content-Length", str(len(data)))
            self.end_headers()
            self.wfile.write(data)

    do_POST = do_PUT = do_GET

    def log_message(self, *arguments):
        pass
