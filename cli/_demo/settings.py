"""The backends and the number of neighbours that suit a noisy device."""

from collections.abc import Callable
from urllib.parse import quote, urlencode

from ketwise.adapters.config import AdapterConfig
from ketwise.core import Backend, CapacityError, Circuit, Compiled
from ketwise.core.config import parse_spec

# The least fidelity at which errors stay near 1 % of the target's spread, on the built-in devices.
MITIGATED_FIDELITY, RAW_FIDELITY = 0.55, 0.9

_NEIGHBORS = (15, 7, 3, 1)  # each fills its qubits; 31 would take minutes to simulate
_WITHOUT_FIGURES = 3
_MOST_ON_AN_SDK = 7  # the vendors' noisy simulators take a minute or more for 15


def is_noisy(backend: Backend) -> bool:
    config = getattr(backend, "config", None)
    return backend.kind != "simulator" or bool(
        isinstance(config, AdapterConfig) and config.noise_model()
    )


def is_mitigated(spec: str) -> bool:
    return "mitigate" in parse_spec(spec).options


def raw_and_mitigated(spec: str) -> tuple[str, str]:
    """The config string without mitigation, and with its own or else `auto`."""
    head, options = spec.partition("?")[0], parse_spec(spec).options
    methods = options.pop("mitigate", "auto")
    raw, mitigated = (
        f"{head}?{urlencode(chosen, quote_via=quote, safe='/,')}" if chosen else head
        for chosen in (options, options | {"mitigate": methods})
    )
    return raw, mitigated


def choose_neighbors(
    backend: Backend, circuit_with: Callable[[int], Circuit], least_fidelity: float
) -> tuple[int, Compiled]:
    """The most neighbours whose circuit has that fidelity, or else the fewest, and the circuit."""
    quick = "hardware" in backend.capabilities or parse_spec(backend.spec).adapter == "local"
    for neighbors in (k for k in _NEIGHBORS[:-1] if quick or k <= _MOST_ON_AN_SDK):
        try:
            compiled = backend.compile(circuit_with(neighbors))
        except CapacityError:
            continue
        if compiled.fidelity is None:
            if neighbors <= _WITHOUT_FIGURES:
                return neighbors, compiled
        elif compiled.fidelity >= least_fidelity:
            return neighbors, compiled
    return _NEIGHBORS[-1], backend.compile(circuit_with(_NEIGHBORS[-1]))
