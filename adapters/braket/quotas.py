"""Limits that a device's own description leaves out, or overstates.

From docs.aws.amazon.com/braket/latest/developerguide/braket-quotas.html. Providers are named as in
their devices' ARNs.
"""

MAX_ACTION_BYTES = 5_000_000
MAX_GATES = {"ionq": 2000}  # without a reservation
MAX_SHOTS = {"amazon": 50_000, "aqt": 2000, "iqm": 20_000, "rigetti": 50_000}


def simulator_tasks(region: str) -> int:
    """How many tasks SV1 or DM1 runs at once for one account."""
    return 100 if region in ("us-east-1", "us-west-2") else 50
