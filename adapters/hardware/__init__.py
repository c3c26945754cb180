"""Paid services: what an adapter for one implements, and jobs that outlive their process."""

from ketwise.adapters.config import PaidConfig
from ketwise.adapters.hardware.backend import PaidBackend
from ketwise.adapters.hardware.job import Job, get_job, list_jobs
from ketwise.adapters.hardware.service import (
    Load,
    Machine,
    Service,
    Status,
    TransientError,
    UnknownFateError,
)

__all__ = [
    "Job",
    "Load",
    "Machine",
    "PaidBackend",
    "PaidConfig",
    "Service",
    "Status",
    "TransientError",
    "UnknownFateError",
    "get_job",
    "list_jobs",
]
