import tracemalloc

import pytest

from ketwise.core import CapacityError, InputError, KetwiseWarning
from ketwise.core.files import decode, read_text, write_atomically


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("codec", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends(codec, line_end):
    assert decode(f"größe{line_end}1{line_end}".encode(codec), "f") == "größe\n1\n"


def test_a_code_page_is_read_with_a_warning():
    with pytest.warns(KetwiseWarning, match="Windows-1252"):
        assert decode("größe".encode("cp1252"), "f") == "größe"


def test_refusals(tmp_path):
    with pytest.raises(InputError, match="not text"):
        decode(b"\x89PNG\r\n\x1a\n\0\x81", "f")
    with pytest.raises(InputError, match="No such file"):
        read_text(tmp_path / "absent")
    (tmp_path / "big").write_bytes(b"x" * 11)
    with pytest.raises(CapacityError, match="limit"):
        read_text(tmp_path / "big", limit=10)


def test_a_small_file_reserves_little_memory(tmp_path):
    (tmp_path / "small").write_text("1,2\n")
    tracemalloc.start()
    assert read_text(tmp_path / "small") == "1,2\n"
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**20


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    write_atomically(tmp_path / "out", "old")
    monkeypatch.setattr("pathlib.Path.replace", fail)
    with pytest.raises(InputError, match="No space left"):
        write_atomically(tmp_path / "out", "new")
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("out", "old")]
