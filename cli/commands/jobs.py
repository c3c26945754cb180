"""`ketwise jobs`: list, collect and cancel what was sent to paid services."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from ketwise.cli._shell import terminal
from ketwise.cli._shell.options import JsonOption, argument, option
from ketwise.cli._shell.outputs import print_json, print_rows
from ketwise.cli._shell.parsing import Command, Group
from ketwise.cli._shell.status import INCOMPLETE
from ketwise.core import InputError, JobError, KetwiseError

if TYPE_CHECKING:
    from ketwise.adapters.hardware import Job

IdArgument = Annotated[str, argument("As `ketwise jobs` lists it.", "ID")]

commands = typer.Typer(cls=Group, rich_markup_mode="markdown")


@commands.callback(invoke_without_command=True)
def list_all(
    context: typer.Context,
    refresh: Annotated[
        bool, option("Ask the services about unfinished jobs first.", flag="--refresh")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """List, fetch and cancel the jobs sent to paid services.

    The list gives each job's last known status. Without `--refresh`, no service is contacted.
    """
    from ketwise.adapters.hardware import list_jobs

    if command := context.invoked_subcommand:
        if refresh or as_json:
            raise InputError(f"Options before `{command}` apply only to the list. Put them after.")
        return
    found, unreached = list_jobs(), False
    for job in found if refresh else ():
        try:
            job.status()
        except KetwiseError as error:
            terminal.warn(f"Job {job.id} was not refreshed: {error}")
            unreached = True
    rows = [_summary(job) for job in found]
    if as_json:
        print_json({"jobs": rows})
    elif rows:
        print_rows(list(rows[0]), [list(row.values()) for row in rows], labels=3)
    else:
        terminal.note("No jobs yet. Only those sent to a paid service are recorded.")
    if unreached:
        raise typer.Exit(INCOMPLETE)


@commands.command(cls=Command)
def fetch(
    job_id: IdArgument,
    as_json: JsonOption = False,
    wait: Annotated[float, option("How long to wait; `inf` is for ever.", "SECONDS", min=0)] = 0,
) -> None:
    """Print a job's counts, and its mitigated probabilities if it has any. Submits nothing."""
    from ketwise.adapters.hardware import get_job
    from ketwise.cli._running.outcomes import outcomes

    job, problem = get_job(job_id), None
    try:
        with terminal.progress_bars():
            results: list[Any] = job.result(wait)
    except JobError as error:
        results, problem = error.results, str(error)
    listed = [None if result is None else outcomes(result) for result in results]
    if as_json:
        details = {"service_ids": job.service_ids, "results": listed, "problem": problem}
        print_json(_summary(job) | details)
    else:
        _print_outcomes({index: found for index, found in enumerate(listed) if found})
    if problem:
        terminal.error(problem)
        raise typer.Exit(INCOMPLETE)


@commands.command(cls=Command)
def cancel(
    job_id: IdArgument,
    unknown_only: Annotated[
        bool,
        option(
            "Only write off submissions of unknown fate, so that they may be sent again.",
            flag="--unknown-only",
        ),
    ] = False,
) -> None:
    """Cancel what a job has not finished. Its finished results are kept."""
    from ketwise.adapters.hardware import get_job

    job = get_job(job_id)
    job.cancel(unknown_only=unknown_only)
    status = job.status(refresh=False)
    terminal.say(f"Job {job.id}: {status}.")
    if status == "waiting" and not unknown_only:
        terminal.note("The service has yet to confirm; `ketwise jobs --refresh` asks again.")


def _summary(job: "Job") -> dict[str, Any]:
    return {
        "id": job.id,
        "time": job.created.astimezone().isoformat(timespec="seconds"),
        "backend": job.backend,
        "circuits": job.circuits,
        "shots": job.total_shots,
        "status": job.status(refresh=False),
    }


def _print_outcomes(circuits: dict[int, dict[str, Any]]) -> None:
    mitigated = any("probabilities" in found for found in circuits.values())
    rows = []
    for index, found in circuits.items():
        counts, probabilities = found["counts"], found.get("probabilities", {})
        for bits in sorted({*counts, *probabilities}):
            extra = [probabilities.get(bits, 0.0)] * mitigated
            rows.append([index, bits, counts.get(bits, 0), *extra])
    if rows:
        header = ["circuit", "outcome", "count", *["mitigated_probability"] * mitigated]
        print_rows(header, rows, labels=2)
