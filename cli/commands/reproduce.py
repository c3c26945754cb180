"""`ketwise reproduce`: the papers' experiments, beside what the papers state."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from ketwise.cli._shell import options, terminal
from ketwise.cli._shell.options import Running, argument, option, running_option
from ketwise.cli._shell.outputs import backend_files, check_folder, print_rows
from ketwise.core import InputError, UnsupportedError

if TYPE_CHECKING:
    from ketwise.bench.papers import Outcome


def command(
    experiments: Annotated[
        list[str] | None,
        argument(
            "Experiments, or `zhao`, `schuld` or `mangini` for a whole paper. Default: all.",
            "[EXPERIMENT]...",
        ),
    ] = None,
    out: Annotated[
        Path | None, option("Where report.html, the plots and the numbers go.", "DIR")
    ] = None,
    list_only: Annotated[bool, option("List the experiments.", flag="--list")] = False,
    backend: options.BackendOption = "local",
    shots: Annotated[
        int | None,
        running_option(
            "Measurements per circuit. Default: 8192 where the paper samples, else exact.",
            "N",
            min=1,
        ),
    ] = None,
    seed: options.SeedOption = 0,
    scale: Annotated[
        float, running_option("Multiplies the numbers of random draws and training steps.", "X")
    ] = 1.0,
    dry_run: options.DryRunOption = False,
) -> None:
    """Repeat the three papers' experiments, and write a report."""
    from ketwise.bench.papers import catalogue, runner
    from ketwise.cli._running.dry_run import DryRun
    from ketwise.cli._running.run import Run

    chosen = catalogue.select(experiments or ())
    if list_only:
        print_rows(["experiment", "title"], [(e.name, e.title) for e in chosen], labels=2)
        return
    if out is None and not dry_run:
        raise InputError("Give --out DIR, the folder for the report.")
    if out:
        names = [f"{e.name}.{suffix}" for e in catalogue.select(()) for suffix in ("json", "png")]
        check_folder(out, ["report.html", *names], inputs=backend_files(backend))
    run = Run(Running(backend, shots, seed, dry_run), has_default_shots=True)
    with run.circuits(adaptive=True):
        if isinstance(run.backend, DryRun):
            setting = runner.checked_setting(run.backend, shots, seed or 0, scale)
            setting = replace(setting, variant=run.backend.variant)  # the noisy variants count too
            for experiment in chosen:
                outcome, _ = runner.attempt(experiment, setting)
                if outcome.skipped:
                    terminal.warn(f"{outcome.name} would not run. {outcome.skipped}")
        else:
            if len(chosen) == len(catalogue.select(())) and scale >= 1:
                # They differ too much for the pace of the first to tell the time of the rest.
                terminal.note(
                    "All the experiments take a few minutes on 'local', and longer elsewhere. To "
                    "shorten the run, name only some, or use a smaller --scale."
                )
            outcomes = runner.reproduce(
                [e.name for e in chosen],
                out=out,
                backend=run.backend,
                shots=shots,
                seed=seed or 0,
                scale=scale,
                on_outcome=_tell,
            )
    if all(outcome.skipped for outcome in outcomes):
        raise UnsupportedError(f"None of these experiments can run on {backend}.")
    rows = [(o.name, c.what, c.paper, c.ours, c.verdict) for o in outcomes for c in o.claims]
    print_rows(["experiment", "result", "paper", "ketwise", "verdict"], rows, labels=5)
    terminal.note(f"Saved {Path(out or '') / 'report.html'}.")


def _tell(outcome: "Outcome") -> None:
    if outcome.skipped:
        terminal.warn(f"{outcome.name} was not run. {outcome.skipped}")
        return
    terminal.note(f"{outcome.name} took {outcome.cpu_seconds:.1f} CPU seconds.")
    for reason in outcome.left_out:
        terminal.note(f"Left out of {outcome.name}. {reason}")
