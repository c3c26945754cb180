"""`ketwise jobs`: list, collect and cancel what was sent to paid services."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from ketwise.cli import terminal
from ketwise.cli.help_pages import Command, Group
from ketwise.cli.options import JsonOption
from ketwise.cli.outputs import print_json, print_rows
from ketwise.cli.status import INCOMPLETE

if TYPE_CHECKING:
    from ketwise.adapters.hardware import Job

IdArgument = Annotated[str, typer.Argument(metavar="ID", help="As `ketwise jobs` lists it.")]

jobs = typer.Typer(cls=Group, rich_markup_mode="markdown")


@jobs.callback(invoke_without_command=True)
def list_all(
    context: typer.Context,
    refresh: Annotated[
        bool, typer.Option("--refresh", help="Ask the services about unfinished jobs first.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """List, fetch and cancel the jobs sent to paid services."""
    from ketwise.adapters.hardware import list_jobs
    from ketwise.core import InputError, KetwiseError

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


@jobs.command(cls=Command)
def fetch(
    job_id: IdArgument,
    as_json: JsonOption = False,
    wait: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="How long to wait; `inf` is for ever.")
    ] = 0,
) -> None:
    """Print a job's counts, and its mitigated probabilities if it has any. Submits nothing."""
    from ketwise.adapters.hardware import get_job
    from ketwise.cli.outcomes import outcomes
    from ketwise.core import JobError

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


@jobs.command(cls=Command)
def cancel(
    job_id: IdArgument,
    unknown_only: Annotated[
        bool,
        typer.Option(
            "--unknown-only",
            help="Only write off submissions of unknown fate, so that they may be sent again.",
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
