import gzip
import io
import struct
import tracemalloc
import zlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from PIL import Image

from ketwise.cli._samples.images import load_image_samples
from ketwise.cli._samples.options import Selection
from ketwise.cli.reading.images import folders, idx, pixels
from ketwise.cli.reading.options import Hints
from ketwise.core import InputError

RAMP = (10 * np.arange(24, dtype=np.uint8)).reshape(4, 6)
STACK = np.arange(240, dtype=np.uint8).reshape(10, 4, 6)
LABELS = np.arange(10, dtype=np.uint8) % 2


def idx_bytes(array):
    return struct.pack(f">2xBB{array.ndim}I", 8, array.ndim, *array.shape) + array.tobytes()


def load(data, predict=None, labels=None, pool=1, max_rows=None, classes=()):
    selection = Selection(hints=Hints(), max_rows=max_rows, classes=classes)
    predict, labels = (path and Path(path) for path in (predict, labels))
    return load_image_samples(Path(data), predict, selection, labels=labels, pool=pool, outputs=[])


def write_classes(root, names=("a", "b"), image=RAMP):
    for name in names:
        Path(root, name).mkdir(parents=True)
        for number in range(4):
            Image.fromarray(image).save(f"{root}/{name}/{number}.png")


def inspect(name):
    return folders.read_unlabelled(Path(name)).pictures[0]


@pytest.mark.parametrize(
    ("mode", "suffix"),
    [("L", "PNG"), ("RGB", "bmp"), ("P", "gif"), ("RGBA", "png"), ("CMYK", "tif"), ("L", "pgm")],
)
def test_every_mode_gives_the_same_greys(mode, suffix):
    Image.fromarray(RAMP).convert(mode).save(f"x.{suffix}")
    assert inspect(f"x.{suffix}").read() == pytest.approx(RAMP / 255)


@pytest.mark.parametrize("suffix", ["png", "tif", "pgm"])
def test_sixteen_bits_are_scaled_and_not_clipped(suffix):
    Image.fromarray(RAMP.astype(np.uint16) * 257).save(f"x.{suffix}")
    picture = inspect(f"x.{suffix}")
    assert picture.read() == pytest.approx(RAMP / 255)
    assert picture.conversions == ("scaled from 16 bits",)


def test_colour_becomes_luma_and_transparency_white():
    Image.fromarray(np.uint8([[[255, 0, 0, 255], [0, 0, 0, 0], [0, 0, 0, 128]]])).save("x.png")
    assert inspect("x.png").read()[0] == pytest.approx([0.299, 1, 0.5], abs=0.004)
    assert len(inspect("x.png").conversions) == 2


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif", "webp"])
def test_exif_rotation_is_applied(suffix):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(np.rot90(RAMP)).save(
        f"x.{suffix}", exif=exif, **{"quality": 100} if suffix != "tif" else {}
    )
    picture = inspect(f"x.{suffix}")
    assert picture.shape == RAMP.shape
    assert picture.read() == pytest.approx(RAMP / 255, abs=0.02)
    assert "EXIF" in picture.conversions[0]


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(1, 12), st.integers(1, 12), st.integers(1, 5))
def test_pooling_takes_the_mean_of_each_block_even_at_the_edges(height, width, pool):
    grey = np.random.default_rng(0).random((height, width), dtype=np.float32)
    one = pixels.ImageSet(Path(), [], "index", [pixels.Picture(0, "", grey.shape, lambda: grey)])
    corners = [(i, j) for i in range(0, height, pool) for j in range(0, width, pool)]
    means = [grey[i : i + pool, j : j + pool].mean() for i, j in corners]
    assert pixels.pixel_rows(one, grey.shape, pool)[0] == pytest.approx(means, abs=1e-6)


def test_strays_are_skipped_and_odd_sizes_resized_with_a_word(save, capsys):
    write_classes("set", ["10", "9"])
    for name in (".DS_Store", "9/Thumbs.db", "9/._0.png"):
        save("junk", f"set/{name}")
    Path("set/9/loop").symlink_to(".")
    Image.new("L", (30, 9), 51).save("set/9/z.png")
    samples = load("set", predict="set/9/z.png")
    assert (samples.train.reading.classes, samples.train.reading.pooled) == (("9", "10"), (4, 6))
    assert samples.train.x.shape == (9, 24)
    assert samples.test.x == pytest.approx(0.2)
    err = capsys.readouterr().err
    assert "4 stray items" in err
    assert "z.png, is 30 x 9" in err


def test_train_and_test_folders_are_parts_and_not_classes():
    write_classes("set/train")
    write_classes("set/test", ["b"], RAMP // 2)
    samples = load("set")
    assert (samples.train.reading.classes, samples.test.y.tolist()) == (("a", "b"), [1] * 4)
    assert samples.test.x[0] == pytest.approx(RAMP.ravel() / 510)


def claimed_png(side):
    buffer = io.BytesIO()
    Image.fromarray(RAMP).save(buffer, "png")
    png = buffer.getvalue()
    header = b"IHDR" + struct.pack(">II", side, side) + png[24:29]
    return png[:12] + header + struct.pack(">I", zlib.crc32(header)) + png[33:]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not a readable image"),
        (claimed_png(4)[:45], "not a readable image"),
        (claimed_png(10_000), "has over"),
        (claimed_png(100_000), "has over"),
    ],
)
def test_a_bad_image_is_named(save, content, message):
    write_classes("set")
    save(content, "set/a/bad.png")
    with pytest.raises(InputError, match=f"bad.png.* {message}"):
        load("set")


def test_large_images_are_refused_with_a_pool_that_works():
    write_classes("set", image=np.zeros((200, 320), dtype=np.uint8))
    with pytest.raises(InputError, match="--pool 10"):
        load("set")
    assert load("set", pool=10).train.reading.pooled == (20, 32)
    with pytest.raises(InputError, match="in all"):
        pixels.check_pixels(Path(), 10**6, (28, 28), 1)


def test_a_folder_of_idx_files_holds_out_t10k(save):
    save(gzip.compress(idx_bytes(STACK)), "train-images-idx3-ubyte.gz")
    save(idx_bytes(STACK), "train-images.idx3-ubyte")
    save(gzip.compress(idx_bytes(LABELS)), "train-labels-idx1-ubyte.gz")
    save(idx_bytes(STACK[:6] + 1), "t10k-images-idx3-ubyte")
    save(idx_bytes(np.uint8([1, 7, 0, 0, 1, 1])), "t10k-labels-idx1-ubyte")
    samples = load(".")
    assert samples.train.x == pytest.approx(STACK.reshape(10, -1) / 255)
    assert samples.train.y.tolist() == LABELS.tolist()
    assert (samples.test.names, samples.test.y.tolist()) == ([0, 2, 3, 4, 5], [1, 0, 0, 1, 1])
    assert samples.test.x[0] == pytest.approx((STACK[0].ravel() + 1) / 255)
    small = load(".", max_rows=2)
    assert sorted(small.train.y) == sorted(small.test.y) == [0, 1]


def test_labels_that_no_name_points_to_must_be_given_and_must_match(save):
    save(idx_bytes(STACK), "x")
    save(idx_bytes(LABELS), "y")
    save(idx_bytes(LABELS[:9]), "short")
    assert load("x", labels="y").train.reading.classes == ("0", "1")
    for labels, message in [(None, "--labels"), ("short", "9 labels"), ("x", "rank 3")]:
        with pytest.raises(InputError, match=message):
            load("x", labels=labels)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (struct.pack(">4I", 0x803, *[2**32 - 1] * 3), "claims to hold"),
        (struct.pack(">4I", 0x803, 0, 28, 28), "claims to hold"),
        (struct.pack(">4I", 0x803, 300_000, 28, 28), "ends after 0"),
        (struct.pack(">4I", 0xD03, 1, 1, 1), "unsigned bytes"),
        (gzip.compress(idx_bytes(STACK) + bytes(2**25)), "holds more"),
    ],
    ids=range(5),
)
def test_false_headers_are_refused_without_allocating(save, content, message):
    path = save(content)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            idx.read_unlabelled(path)
        assert tracemalloc.get_traced_memory()[1] < 2**24
    finally:
        tracemalloc.stop()


@settings(max_examples=60, derandomize=True, suppress_health_check=list(HealthCheck), deadline=None)
@given(st.booleans(), st.integers(0, 255))
def test_a_file_cut_anywhere_is_refused(save, packed, length):
    content = gzip.compress(idx_bytes(STACK)) if packed else idx_bytes(STACK)
    with pytest.raises(InputError):
        idx.read_unlabelled(save(content[:length]))
