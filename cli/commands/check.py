"""`ketwise check`: whether a backend gives the right answers."""

from collections import Counter
from typing import Annotated

import typer

from ketwise.cli._shell import terminal
from ketwise.cli._shell.options import DryRunOption, Running, SeedOption, argument, running_option
from ketwise.cli._shell.status import INCOMPLETE


def command(
    spec: Annotated[str, argument("A config string; `ketwise backends` lists them.", "SPEC")],
    shots: Annotated[
        int | None,
        running_option(
            "Measurements per sampled circuit: 10,000, or 200 with noise or on a device.",
            "N",
            min=1,
        ),
    ] = None,
    seed: SeedOption = None,
    dry_run: DryRunOption = False,
) -> None:
    """Test a backend on circuits with known answers.

    They cover the order of bits, phases, batches, seeds and noise.

    The exit status is 1 if it finds a fault, or can decide nothing.
    """
    from ketwise.adapters.conformance import check_backend
    from ketwise.cli._running.run import Run

    run = Run(Running(spec, shots, seed, dry_run), has_default_shots=True)
    estimate = "" if run.paid else "a simulator's checks of states and of noise are not counted"
    with run.circuits(estimate=estimate):
        # The checks of noise add options, which takes a config string.
        findings = check_backend(run.backend if dry_run else spec, shots=shots, seed=seed)
    if ran := [(f.check, _verdict(f.status, f.detail)) for f in findings if f.status != "skipped"]:
        terminal.show_table(["Check", "Result"], ran, labels=2)
    for status in ("skipped", "failed"):
        alike = [finding for finding in findings if finding.status == status]
        for detail in dict.fromkeys(finding.detail for finding in alike):
            checks = ", ".join(finding.check for finding in alike if finding.detail == detail)
            terminal.say(f"{status.capitalize()} ({checks}): {detail}")
            terminal.say("")
    tally = Counter(finding.status for finding in findings)
    terminal.say(
        f"{spec}: {tally['passed']} passed, {tally['failed']} failed, {tally['skipped']} skipped."
    )
    if tally["failed"] or not tally["passed"]:
        raise typer.Exit(INCOMPLETE)


def _verdict(status: str, detail: str) -> str:
    if status == "failed":
        return f"FAILED: {detail.partition('. ')[0]}"
    return f"passed: {detail}" if detail else "passed"
