"""What the scikit-learn estimators share: checks of data, in the library's own error types."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn import exceptions
from sklearn.preprocessing import StandardScaler
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from ketwise.algorithms._inputs import Floats, Numbers
from ketwise.core import InputError
from ketwise.core.errors import Argument

Fit = TypeVar("Fit", bound=Callable[..., Any])

SEED_LIMIT = 2**31 - 1


class NotFittedError(InputError, exceptions.NotFittedError):  # type: ignore[misc]
    """An estimator was used before `fit`."""


class DataTypeError(InputError, TypeError):
    """Data of the wrong kind, for which scikit-learn's users expect a TypeError."""


@contextmanager
def as_input_error() -> Iterator[None]:
    """Make scikit-learn's complaints the library's own errors, and keep their types too."""
    try:
        yield
    except exceptions.NotFittedError as error:
        raise NotFittedError(str(error)) from error
    except ValueError as error:
        message = str(error)
        if message.startswith("Seed must be"):  # NumPy's word for it
            message = f"{Argument('random_state', text='Seed')}{message.removeprefix('Seed')}"
        raise InputError(message) from error
    except TypeError as error:
        raise DataTypeError(str(error)) from error


def all_or_nothing(fit: Fit) -> Fit:
    """Undo a `fit` that fails, which would leave the old model under the new columns' names."""

    @wraps(fit)
    def guarded(estimator: Any, *args: Any, **options: Any) -> Any:
        before = dict(vars(estimator))
        try:
            return fit(estimator, *args, **options)
        except BaseException:
            estimator.__dict__ = before
            raise

    return cast(Fit, guarded)


def require_fitted(estimator: Any) -> None:
    with as_input_error():
        check_is_fitted(estimator)


def new_rows(estimator: Any, X: ArrayLike) -> Floats:
    """Rows with the columns that the estimator was fitted on."""
    require_fitted(estimator)
    with as_input_error():
        return np.asarray(validate_data(estimator, X, reset=False, dtype=float))


def labelled_rows(classifier: Any, X: ArrayLike, y: ArrayLike) -> tuple[Floats, Numbers, Floats]:
    """The training rows, the classes, and a column for each class that is 1 in its rows."""
    with as_input_error():
        rows, labels = validate_data(classifier, X, y, dtype=float)
        check_classification_targets(labels)
        classes, codes = np.unique(labels, return_inverse=True)
    if len(classes) < 2:
        raise InputError("y holds only one class. Give rows of at least two classes.")
    return rows, classes, (codes[:, None] == np.arange(len(classes))).astype(float)


def mean_and_scale(columns: Floats, name: str) -> tuple[Floats, Floats]:
    """What standardises each column. A constant one has the scale 1."""
    with np.errstate(over="ignore", invalid="ignore"):
        scaler = StandardScaler().fit(columns)
    if not np.isfinite(scaler.var_).all():
        raise InputError(f"{name} is too large to standardise. Give it in larger units.")
    return scaler.mean_, scaler.scale_
