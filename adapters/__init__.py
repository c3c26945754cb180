"""What an adapter is made of. Each built-in adapter is a subpackage, found as a plugin."""

from ketwise.adapters._compile.lowering import GateSet
from ketwise.adapters._compile.program import Program
from ketwise.adapters.adapter import Adapter
from ketwise.adapters.config import AdapterConfig
from ketwise.core.channels import Channel
from ketwise.core.dynamic import Read, When
from ketwise.core.gates import Diagonal, Named, Reset, Unitary

__all__ = [
    "Adapter",
    "AdapterConfig",
    "Channel",
    "Diagonal",
    "GateSet",
    "Named",
    "Program",
    "Read",
    "Reset",
    "Unitary",
    "When",
]
