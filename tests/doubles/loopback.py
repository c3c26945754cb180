"""A guard for tests that drive a vendor's real client."""

import socket
from contextlib import ExitStack, contextmanager
from unittest import mock

_LOOKUPS = ("getaddrinfo", "gethostbyname", "gethostbyname_ex", "gethostbyaddr")


@contextmanager
def loopback_only():
    """Refuse every other connection and name look-up, and fail at the end if there was one."""
    strays = []

    def guarded(real, host_of):
        def call(*arguments, **options):
            if (host := host_of(arguments)) != "127.0.0.1":
                strays.append(host)
                raise AssertionError(f"A test tried to reach {host!r}.")
            return real(*arguments, **options)

        return call

    with ExitStack() as stack:
        for owner, names, host_of in [
            (socket, _LOOKUPS, lambda arguments: arguments[0]),
            (socket.socket, ("connect", "connect_ex"), lambda arguments: arguments[1][0]),
        ]:
            for name in names:
                stack.enter_context(
                    mock.patch.object(owner, name, guarded(getattr(owner, name), host_of))
                )
        yield
    assert not strays
