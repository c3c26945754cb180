"""Calls to Rigetti's QCS that cost nothing: credentials, time limits and what errors mean."""

from __future__ import annotations

import asyncio
import re
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

import httpx
from qcs_sdk import QCSClient
from qcs_sdk.qpu.isa import InstructionSetArchitecture, get_instruction_set_architecture_async

from ketwise.adapters.hardware.service import TransientError
from ketwise.core.errors import BackendError

T = TypeVar("T")

LOG_IN = (
    "Put current settings.toml and secrets.toml files in ~/.qcs, as "
    "https://docs.rigetti.com/qcs/guides/qcs-credentials explains."
)
# The SDK's errors are text only. It words gRPC's and HTTP's statuses like this.
_GRPC_STATUS = re.compile(r'status: (\w+), message: "(.*?)", details', re.DOTALL)
_HTTP_STATUS = re.compile(r"(?:status code |status \w+ error \()(\d{3})")
_NO_CONNECTION = re.compile("error sending request|transport error|error in (reqwest|IO)")
_TRANSIENT = re.compile(
    r"408|429|5\d\d|Aborted|Cancelled|DeadlineExceeded|Internal|ResourceExhausted|Unavailable"
)
_DENIED = ("401", "403", "Unauthenticated", "PermissionDenied")
_WEB_TOKEN = re.compile(r"eyJ[\w-]+\.[\w-]+\.[\w-]*")


class Session:
    """One processor, reached with the credentials of one QCS profile."""

    def __init__(self, processor: str, profile: str | None, timeout: float) -> None:
        self.processor, self.profile, self.timeout = processor, profile, timeout
        self._client: QCSClient | None = None

    @property
    def client(self) -> QCSClient:
        if self._client is None:
            # The SDK's own message is dropped, since it may quote a line of the secrets file.
            with suppress(RuntimeError, ValueError):
                client = QCSClient.load(self.profile)
                if client.oauth_session is not None:
                    self._client = client
        if self._client is None:
            which = f"the profile {self.profile!r}" if self.profile else "the default profile"
            raise BackendError(f"Found no readable QCS credentials for {which}. {LOG_IN}")
        return self._client

    def call(self, function: Callable[..., Awaitable[T]], *arguments: Any, extra: float = 0) -> T:
        """Call the SDK, which left alone would keep trying for minutes, or wait for ever."""

        async def limited() -> T:
            return await asyncio.wait_for(function(*arguments), self.timeout + extra)

        # A thread of its own, because a notebook's thread already runs an event loop.
        pool = ThreadPoolExecutor(1)
        try:
            return pool.submit(asyncio.run, limited()).result()
        except TimeoutError:
            failure: BackendError = TransientError(
                f"QCS gave no answer within timeout={self.timeout:g} s."
            )
        except (RuntimeError, ValueError) as error:
            failure = self._explain(str(error))
        finally:
            pool.shutdown(wait=False)
        raise failure  # out here, so that it does not carry the unredacted error

    def instruction_set(self) -> InstructionSetArchitecture:
        return self.call(get_instruction_set_architecture_async, self.processor, self.client)

    def access_token(self) -> str:
        with suppress(RuntimeError, ValueError):
            return self.client.oauth_session.validate()
        self.instruction_set()  # on any call, the SDK renews the token and stores the new one
        return self.client.oauth_session.access_token

    def gateway(self) -> str | None:
        """The address of the best live gateway, chosen as the SDK does. None if none is live."""
        url = f"{self.client.api_url}/v1/quantumProcessors/{self.processor}/accessors"
        headers = {"Authorization": f"Bearer {self.access_token()}"}
        accessors, query = [], {"pageSize": "100"}
        while True:
            try:
                reply = httpx.get(url, params=query, headers=headers, timeout=self.timeout)
            except httpx.TransportError as error:
                raise TransientError(f"QCS could not be reached: {self.redacted(error)}.") from None
            if not reply.is_success:
                raise self.failure(str(reply.status_code), reply.reason_phrase)
            page = reply.json()
            accessors += page["accessors"]
            if not page.get("nextPageToken"):
                break
            query["pageToken"] = page["nextPageToken"]
        live = [a for a in accessors if a["live"] and a.get("accessType") == "gateway.v1"]
        live.sort(key=lambda accessor: (accessor.get("rank") is None, accessor.get("rank")))
        return str(live[0]["url"]) if live else None

    def failure(self, status: str, reason: str) -> BackendError:
        """The error for an HTTP status such as "404", or a gRPC one such as "NotFound"."""
        said = f"QCS answered {status}: {self.redacted(reason)}."
        if status in _DENIED:
            return BackendError(
                f"{said} Check that your account may use {self.processor}. {LOG_IN}"
            )
        if status == "404":
            return BackendError(
                f"QCS knows no processor {self.processor!r}. Names are case-sensitive, and "
                "pyquil.list_quantum_computers(qvms=False) lists them."
            )
        return (TransientError if _TRANSIENT.fullmatch(status) else BackendError)(said)

    def redacted(self, message: object) -> str:
        text = _WEB_TOKEN.sub("[hidden]", str(message))
        for field in ("refresh_token", "client_secret"):
            if secret := getattr(self.client.oauth_session.payload, field, None):
                text = text.replace(secret, "[hidden]")
        return text.rstrip(".")

    def _explain(self, message: str) -> BackendError:
        grpc, http = _GRPC_STATUS.search(message), _HTTP_STATUS.search(message)
        reason = self.redacted(grpc[2] if grpc else message)
        if "job failed with status" in message and not grpc:
            return BackendError(reason)
        if "new token" in message and http and not _TRANSIENT.fullmatch(http[1]):
            self._client = None  # so that a new login is seen
            return BackendError(f"QCS would not renew your credentials (HTTP {http[1]}). {LOG_IN}")
        if grpc and grpc[1] != "Unknown":
            return self.failure(grpc[1], reason)
        if http:
            return self.failure(http[1], reason)
        if grpc or _NO_CONNECTION.search(message):
            return TransientError(f"QCS could not be reached: {reason}.")
        return BackendError(f"{reason}.")
