"""Input that cannot fit is refused from an estimate, and the estimates follow the real peaks."""

import struct
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from ketwise.cli.reading.grid import read_grid
from ketwise.cli.reading.images import idx
from ketwise.cli.reading.matrices import read_matrix
from ketwise.cli.reading.options import Hints
from ketwise.core import CapacityError, memory
from ketwise.core.files import read_text

NUMBERS = ",".join(["0.1234567890123"] * 100) + "\n"
PROSE = "1," + "word " * 400 + "\n"
MARKET = "%%MatrixMarket matrix coordinate real general\n"


@pytest.fixture
def allow(monkeypatch):
    """Set the memory in bytes. Even small needs are then checked, so the files can be small."""
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    return lambda size: monkeypatch.setenv("KETWISE_MEMORY_GIB", str(size / memory.GIB))


def write_idx(images, side):
    header = b"\0\0\x08\x03" + struct.pack(">3I", images, side, side)
    Path("images-idx3").write_bytes(header + bytes(images * side**2))
    labels = b"\0\0\x08\x01" + struct.pack(">I", images) + b"\0\1" * (images // 2)
    Path("labels-idx1").write_bytes(labels)
    return Path("images-idx3")


def grid(path):
    return read_grid(path, Hints())


def matrix(path):
    return read_matrix(path, Hints())


READERS = {
    "wide characters": (read_text, "\U0001f600" + PROSE * 500),
    "Windows line ends": (read_text, "\u20ac" + PROSE.replace("\n", "\r\n") * 500),
    "numbers": (grid, NUMBERS * 600),
    "digits": (grid, "1,2,3,4,5\n" * 20_000),
    "long rows after short ones": (grid, "1,2\n" * 300 + NUMBERS * 600),
    "matrix": (matrix, NUMBERS * 300),
    "Matrix Market": (matrix, MARKET + "9 9 10000\n" + "1 2 0.1234567890123456\n" * 10_000),
    "IDX": (idx.read_labelled, None),
}


@pytest.mark.parametrize("name", READERS)
def test_a_file_is_read_in_its_peak_memory_and_refused_in_half(save, allow, monkeypatch, name):
    monkeypatch.setattr("ketwise.cli.reading.grid._SAMPLE_CHARACTERS", 2**14)
    monkeypatch.setattr("ketwise.cli.reading.images.idx._CHUNK_BYTES", 2**14)
    read, content = READERS[name]
    path = save(content) if content else write_idx(10_000, 8)
    read(path)  # for its imports
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    allow(peak)
    read(path)
    allow(peak / 2)
    with pytest.raises(CapacityError, match=rf"Reading {path} needs .* Use a part of it"):
        read(path)


def write_inputs():
    Path("b.csv").write_text("1\n" * 256)
    Path("long.csv").write_text("x,y\n" + PROSE * 2500)
    Path("sparse.mtx").write_text(MARKET + "1024 1024 1\n1 1 1\n")
    rows = "".join(f"k{i % 100},k{i % 99},{i % 2}\n" for i in range(2000))
    Path("categories.csv").write_text("a,b,y\n" + rows)
    Path("few.csv").write_text("a,b,y\n" + rows[: rows.index("k0,k2,")])
    np.save("bytes.npy", np.eye(1024, dtype=np.int8))
    np.save("real.npy", np.eye(256))
    np.save("complex.npy", np.eye(256) + 0.1j * (np.eye(256, k=1) - np.eye(256, k=-1)))
    np.save("triangular.npy", np.eye(256) + 0.1 * np.eye(256, k=1))
    with zipfile.ZipFile("words.xlsx", "w") as book:
        book.writestr("xl/sharedStrings.xml", PROSE * 2500)
    write_idx(2000, 16)
    for index in range(6):
        Path(f"images/{index % 2}").mkdir(parents=True, exist_ok=True)
        Image.new("L", (4, 4), 40 * index).save(f"images/{index % 2}/{index}.png")
    Image.new("L", (600, 600)).save("grey.png")
    Image.new("RGBA", (600, 600)).save("clear.png")


REFUSALS = {
    "gp long.csv --target y": "Reading long.csv",
    "gp words.xlsx --target y": "Reading words.xlsx",
    "gp categories.csv --target y": "2,000 rows of 199 values",
    "gp few.csv --target y --predict categories.csv": "categories.csv: a model of 2,000 rows",
    "classify images-idx3 --model neuron": "Raise --pool",
    "classify images --predict clear.png": "Reading clear.png",
    "solve sparse.mtx b.csv": "Reading sparse.mtx",
    "solve bytes.npy b.csv": "Reading bytes.npy",
    "solve complex.npy b.csv": "256 x 256 matrix",
    "solve triangular.npy b.csv": "or a Hermitian one",
}


@pytest.mark.parametrize("command", REFUSALS)
def test_a_refusal_names_the_input_and_the_memory(ketwise, allow, command):
    write_inputs()
    allow(4 * 2**20)
    status, _, message = ketwise(command)
    assert status == 2
    assert REFUSALS[command] in message
    assert "GiB are available" in message
    assert "Save it again" not in message
    assert "not a readable" not in message


@pytest.mark.parametrize("command", ["solve real.npy b.csv", "classify images --predict grey.png"])
def test_a_cheaper_kind_of_the_same_size_is_accepted(ketwise, allow, command):
    write_inputs()
    allow(4 * 2**20)
    assert ketwise(f"{command} --tol 0.1").status == 0
