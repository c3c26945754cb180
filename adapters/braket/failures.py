"""Failures of the AWS client, as errors that say whether to try again and quote no credential."""

from __future__ import annotations

from collections.abc import Iterable

from botocore import exceptions as aws
from botocore.parsers import ResponseParserError

from ketwise.adapters.hardware.service import TransientError, UnknownFateError
from ketwise.core.errors import BackendError

_SIGN_IN = (
    "Run `aws configure` or `aws sso login`, set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or "
    "name a profile with profile=."
)
_NO_CREDENTIALS = (
    aws.NoCredentialsError,
    aws.PartialCredentialsError,
    aws.CredentialRetrievalError,
    aws.TokenRetrievalError,
    aws.SSOError,
)
_NEVER_CONNECTED = (aws.EndpointConnectionError, aws.ConnectTimeoutError, aws.ProxyConnectionError)
_BROKEN_OFF = (
    aws.HTTPClientError,
    aws.ConnectionError,
    aws.IncompleteReadError,
    ResponseParserError,
)
_THROTTLED = {"ThrottlingException", "Throttling", "SlowDown", "RequestLimitExceeded"}
_BAD_CREDENTIALS = {
    "ExpiredToken",
    "ExpiredTokenException",
    "IncompleteSignatureException",
    "InvalidAccessKeyId",
    "InvalidClientTokenId",
    "InvalidSignatureException",
    "InvalidToken",
    "SignatureDoesNotMatch",
    "UnrecognizedClientException",
}
_FIXES = {
    "AccessDenied": "Check your permissions on the S3 bucket, or name another with s3=.",
    "AccessDeniedException": "Check that Braket is enabled for this account, and your permissions.",
    "DeviceOfflineException": "The device is offline; try later, or choose another.",
    "DeviceRetiredException": "The device is retired; choose another.",
    "ResourceNotFoundException": "Check the ARN and the region in the Braket console.",
}


class NoSuchFileError(BackendError):
    """S3 holds nothing under that key."""


def refusal(error: aws.ClientError, secrets: Iterable[str], *, paying: bool) -> BackendError:
    """For an answer from AWS. `paying` says that the call may have made a task."""
    code, message = (error.response.get("Error", {}).get(key) or "" for key in ("Code", "Message"))
    status = error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 500)
    if code in _BAD_CREDENTIALS:  # these messages quote the signed request
        return BackendError(f"AWS did not accept the credentials ({code}). {_SIGN_IN}")
    for failure in (error.response.get("programSetValidationFailures") or ())[:1]:
        message += f" Program {failure.get('programIndex')}: {' '.join(failure.get('errors', ()))}"
    for secret in secrets:
        message = message.replace(secret, "***")
    text = f"AWS answered {error.operation_name} with {code}: {message.rstrip('.') or status}."
    if code == "NoSuchKey":
        return NoSuchFileError(text)
    if status == 429 or code in _THROTTLED:
        return TransientError(text)
    if code == "ServiceQuotaExceededException":  # the account's other tasks may soon end
        return TransientError(f"{text} Wait for your other tasks, or raise the account's limit.")
    if status >= 500 or status == 408:
        return UnknownFateError(text) if paying else TransientError(text)
    # The SDK also asks again, since a new task may not be known at once.
    if code == "ResourceNotFoundException" and error.operation_name == "GetQuantumTask":
        return TransientError(f"{text} Check that these credentials are of the task's account.")
    return BackendError(f"{text} {_FIXES.get(code, '')}".strip())


def breakdown(error: Exception, *, paying: bool) -> BackendError:
    """For a call with no answer. Some of these errors quote headers, so only their kind is told."""
    kind = type(error).__name__
    if isinstance(error, _NO_CREDENTIALS):
        return BackendError(f"No usable AWS credentials were found ({kind}). {_SIGN_IN}")
    if isinstance(error, (aws.ProfileNotFound, aws.ConfigParseError)):
        return BackendError(f"{error}. {_SIGN_IN}")
    if isinstance(error, aws.ParamValidationError):
        return BackendError(f"The AWS client refused the request: {error}.")
    if isinstance(error, _NEVER_CONNECTED):
        return TransientError(f"Could not connect to AWS ({kind}).")
    if isinstance(error, _BROKEN_OFF):
        text = f"AWS gave no whole answer ({kind})."
        return UnknownFateError(text) if paying else TransientError(text)
    text = f"The AWS client failed ({kind}). Check your setup with `aws sts get-caller-identity`."
    return UnknownFateError(text) if paying else BackendError(text)
