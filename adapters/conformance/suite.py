"""The checks as pytest cases."""

from functools import cache
from typing import Any

from ketwise.adapters.conformance.runner import Runner, check_names
from ketwise.core import Backend

_runner = cache(Runner)  # shared by a class's tests, so that a device gets one batch


class Conformance:
    """One test per check. Subclass it under a name that starts with Test, and set `spec`.

    Attributes:
        spec: a config string or a `Backend`.
        shots, seed: as for `check_backend`.

    Example:
        >>> class TestLocal(Conformance):
        ...     spec = "local"
        >>> TestLocal().test_conformance("bit order")  # pytest calls this for each check
    """

    spec: str | Backend
    shots: int | None = None
    seed: int | None = 0

    def pytest_generate_tests(self, metafunc: Any) -> None:
        if metafunc.function.__name__ == "test_conformance":
            try:
                names = check_names(Runner(self.spec, None, None).subject.is_paid)
            except Exception:  # a fixture has yet to set the spec, or to make it work
                names = check_names(is_paid=True)
            metafunc.parametrize("check", names, ids=lambda name: name.replace(" ", "_"))

    def test_conformance(self, check: str) -> None:
        import pytest

        finding = _runner(self.spec, self.shots, self.seed).run(check)
        if finding.status == "skipped":
            pytest.skip(finding.detail)
        if finding.status == "failed":
            pytest.fail(finding.detail, pytrace=False)
