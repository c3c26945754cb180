"""Cases for an adapter that claims "feed-forward", with answers that are worked out by hand."""

import math
from collections.abc import Iterator

from ketwise.adapters.conformance.case import Case
from ketwise.core import Circuit

_X, _Z = Circuit(1).x(0), Circuit(1).z(0)


def reads() -> Iterator[Case]:
    yield Case(
        "H, a read and H again",
        Circuit(1).h(0).read(0, "a").h(0).measure([0]),
        {"0": 0.5, "1": 0.5},
        "a read does not collapse its qubit",
    )
    yield Case(
        "a 1 that is read and then flipped, with the bit between two qubits in the result",
        Circuit(2).x(0).read(0, "a").x(0).measure([1, "a", 0]),
        {"010": 1.0},
        "bits that were read have the wrong place in the result (see Program.reported)",
    )


def conditions() -> Iterator[Case]:
    sent = Circuit(3).ry(0.8, 0).h(1).cx(1, 2).cx(0, 1).h(0).read(0, "z").read(1, "x")
    sent.when({"x": 1}, _X, [2]).when({"z": 1}, _Z, [2]).ry(0.5, 2).measure([2])
    one = math.sin(0.65) ** 2
    yield Case("teleportation", sent, {"0": 1 - one, "1": one}, "conditions are not followed")
    coins = Circuit(3).h(0).h(1).read(0, "a").read(1, "b").when({"a": 1, "b": 0}, _X, [2])
    yield Case(
        "an X where one bit is 1 and another is 0",
        coins.measure(["a", "b", 2]),
        dict.fromkeys(["000", "010", "101", "110"], 0.25),
        "a condition needs all its bits, each with its own value",
    )


def noise() -> Iterator[Case]:
    copied = Circuit(2).read(0, "a").when({"a": 1}, _X, [1])
    yield Case(
        "an X that depends on a 0 which is misread",
        copied.measure(["a", 1]),
        {"00": 0.64, "01": 0.16, "10": 0.04, "11": 0.16},
        "a condition must see the bit as it was recorded (see Read.error)",
        {"readout_noise": 0.2},
    )
    yield Case(
        "a noisy X that is skipped",
        copied,
        {"00": 1.0},
        "a block that does not run still gets noise",
        {"gate_noise": 0.2},
    )
