import pytest
from braket_double import BraketDouble


@pytest.fixture
def aws(tmp_path, monkeypatch):
    monkeypatch.setattr("ketwise.adapters.hardware.service.RETRY_DELAYS", (0.001, 0.001))
    with BraketDouble(tmp_path) as double:
        yield double
