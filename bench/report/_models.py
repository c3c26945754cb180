"""What stands behind each machine's row: its model's limits, its config string and its price."""

from collections import defaultdict

from ketwise.bench.report._machines import Machine
from ketwise.bench.report._text import joined
from ketwise.bench.report.page import Block, Entry, Items, Table
from ketwise.bench.report.summary import NOT_MEASURED, Summary, total
from ketwise.core.terms import dollars

_LEFT_OUT = (
    "Crosstalk: a gate or a measurement disturbs its neighbours.",
    "Leakage: a qubit leaves its two levels.",
    "Coherent errors, which can add up faster than random ones, unless a noise model adds them.",
    "Drift: the machine has changed since the model's date.",
    "Relaxation of qubits while they wait, unless the backend has idle_noise=true.",
    "Queues, and the hours when the machine is not available.",
    "The vendor's own compiler and error mitigation, which may do better than what ran here.",
)


def left_out(summary: Summary) -> list[Block]:
    models = [row.machine for row in summary.rows if row.machine.kind == "device model"]
    if not models:
        return []
    blocks: list[Block] = [
        "A model gives each gate and each measurement its recorded error, and no more. Expect the "
        "real machine to differ, and most often to do worse. Vendors also measure their errors in "
        "different ways, so a small gap between two models means little. A model leaves out:",
        Items(_LEFT_OUT),
    ]
    sharing = defaultdict(list)
    for machine in models:
        if assumptions := machine.described.assumptions:
            sharing[assumptions].append(machine.name)
    if items := [f"{joined(names)}: {assumptions}" for assumptions, names in sharing.items()]:
        blocks += ["These models also make assumptions of their own.", Items(items)]
    return blocks


def prices(summary: Summary) -> list[Block]:
    machines = [row.machine for row in summary.rows]
    if not any(machine.price for machine in machines):
        return []
    rows: list[list[str | Entry]] = [
        [Entry(machine.name, machine.backend), machine.price or "None is listed.", _spent(machine)]
        for machine in machines
        if machine.kind != "simulator" or machine.price
    ]
    caption = (
        "The last column covers every circuit that the machine finished, each as a job of its "
        "own. Sending circuits together costs less where there is a charge for each job."
    )
    return [Table(["Machine", "Price", "Whole run"], rows, caption, labels=2)]


def _spent(machine: Machine) -> Entry:
    finished = [record for record in machine.records if record.status == "ok"]
    cost, seconds = total(finished, "cost"), total(finished, "billed_seconds")
    note = f"for an estimated {seconds:,.1f} s" if seconds else ""
    return Entry(NOT_MEASURED if cost is None else dollars(cost), note)
