"""Share shots among groups. A batch has one number of shots, so a group gets more by repeating."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ketwise.algorithms._inputs import Floats

FEWEST_SHOTS = 100  # of a circuit, where there is a choice: some machines take no fewer

_PILOT_SHARE, _LARGEST_PILOT_SHARE = 0.1, 0.2
_SLICES_PER_GROUP, _SLICES_FOR_FEW = 4, 16
_WORTH_MORE_SLICES = 1.1  # in variance; each slice may be a paid job


class Slices(NamedTuple):
    """Group g of circuit c runs `repeats[c, g]` times, with `shots` shots each time."""

    repeats: NDArray[np.int_]
    shots: int | None


def pilot_shots(shots: int, groups: int) -> int:
    """For each group; 0 where there is nothing to choose, or too few shots to learn from."""
    each = max(int(_PILOT_SHARE * shots / groups), FEWEST_SHOTS)
    return each if groups > 1 and each * groups <= _LARGEST_PILOT_SHARE * shots else 0


def most_slices(shots: int, groups: int) -> int:
    most = min(max(_SLICES_PER_GROUP * groups, _SLICES_FOR_FEW), shots // FEWEST_SHOTS)
    return max(most, groups) if groups > 1 else 1


def allocate(spreads: Floats, shots: int, most: int) -> Slices:
    """Few slices that nearly minimise the sum of spread^2 / shots, for each row of `spreads`.

    With unlimited slices, a group's share would be in proportion to its spread.
    """
    variances = (spreads / spreads.max(axis=1, keepdims=True)) ** 2
    variances /= np.sqrt(variances).sum(axis=1, keepdims=True) ** 2  # each circuit counts alike
    circuits, fewest = spreads.shape
    repeats, rows = np.ones(spreads.shape, int), np.arange(circuits)
    chosen, losses = [], []
    for count in range(fewest, most + 1):
        losses.append((variances / repeats).sum() / (shots // count))
        chosen.append((variances / (repeats * (repeats + 1))).argmax(axis=1))
        repeats[rows, chosen[-1]] += 1
    added = int(np.argmax(np.array(losses) <= _WORTH_MORE_SLICES * min(losses)))
    for groups in chosen[added:]:
        repeats[rows, groups] -= 1
    return Slices(repeats, shots // (fewest + added))


def pilot_weights(spreads: Floats, pilot: int, rest: int) -> Floats:
    """The weight of each group's pilot in its mean: about its share of the group's shots.

    `spreads` come from the coefficients. Weights that rested on the pilot's outcomes, as in pooling
    all the shots, would bias the mean. Any group may turn out to need many shots, so none has more
    weight than under equal shares.
    """
    shares = np.maximum(spreads / spreads.sum(), 1 / len(spreads))
    return np.asarray(pilot / (pilot + rest * shares))
