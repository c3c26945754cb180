import pytest
from lab_server import Lab

from ketwise.adapters.conformance import Conformance


@pytest.fixture(scope="class")
def lab(request, tmp_path_factory):
    with Lab("a key").in_background() as server, pytest.MonkeyPatch.context() as patch:
        patch.setenv("LAB_API_KEY", server.key)
        patch.setenv("KETWISE_DATA_DIR", str(tmp_path_factory.mktemp("journal")))
        request.cls.spec = f"lab:demo?url={server.url}&budget=1200"
        yield


@pytest.mark.usefixtures("lab")
class TestLab(Conformance):
    pass
