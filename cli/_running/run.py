"""What every command that runs circuits shares: the dry run, and the care that paid jobs need."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import fields

import typer

from ketwise.cli._running.dry_run import DryRun, Tally
from ketwise.cli._running.noise import fidelity_text, noise_warnings_to
from ketwise.cli._running.proxies import Cost, Reserving, budget_asked
from ketwise.cli._shell import terminal
from ketwise.cli._shell.options import Precondition, Running
from ketwise.cli._shell.outputs import print_json, print_rows
from ketwise.core import Backend, InputError, KetwiseWarning, Usage, get_backend
from ketwise.core.config import parse_spec
from ketwise.core.errors import NoiseWarning


class Run:
    """Give `backend`, `shots` and `seed` to the algorithm, and call it inside `circuits()`."""

    def __init__(self, options: Running, *, has_default_shots: bool = False) -> None:
        self.backend = self.target = target = get_backend(options.backend)
        self.shots, self.paid = options.shots, "hardware" in target.capabilities
        if self.paid and self.shots is None and not has_default_shots:
            raise InputError(
                f"{target.spec} gives no exact probabilities. Pass --shots N, the number of "
                "measurements per circuit."
            )
        self.on_plain_local = parse_spec(target.spec) == parse_spec("local")
        self.ideal = self.on_plain_local and self.shots is None
        # An interrupted run finds its jobs again only if it builds the same circuits.
        self.seed = 0 if self.paid and options.seed is None else options.seed
        self._reserving = Reserving(target)
        self._warned_before_run = False
        if options.dry_run:
            self.backend = DryRun(target, Tally())
        elif self.paid:
            self.backend = self._reserving

    @contextmanager
    def circuits(
        self, *, adaptive: bool = False, estimate: str = "", as_json: bool = False
    ) -> Iterator[None]:
        """Show progress. A dry run prints its totals and ends the command when this block ends.

        They are not exact if the algorithm is `adaptive`, or for the reason given in `estimate`.
        """
        if isinstance(self.backend, DryRun):
            with terminal.progress_bars(), terminal.without_notes(), warnings.catch_warnings():
                warnings.simplefilter("ignore", KetwiseWarning)  # they judge stand-in results
                with noise_warnings_to(self._warn_of_noise):
                    yield
            if adaptive:
                estimate = "later circuits depend on the results of earlier ones"
            self._report(self.backend.tally, estimate, as_json)
            raise typer.Exit
        try:
            with terminal.progress_bars(), noise_warnings_to(self._warn_of_noise):
                yield
        except KeyboardInterrupt:
            if self.paid:
                terminal.note(
                    "Interrupted. Jobs already submitted go on, and are charged. Run the same "
                    "command again to collect them, or find them with `ketwise jobs` and use "
                    "`ketwise jobs fetch ID` or `ketwise jobs cancel ID`."
                )
            raise

    def cost(self, job: Callable[["Run"], object]) -> Cost:
        """What a job first asks of a paid backend's budget. Nothing is run."""

        def job_on(backend: Backend) -> None:
            run = copy(self)
            run.backend = backend
            with terminal.without_notes():
                job(run)

        return budget_asked(self.backend, job_on) if self.paid else Cost(0, 0)

    @contextmanager
    def followed_by(self, *costs: Cost) -> Iterator[None]:
        """Make budget checks in this block leave room for the circuits that come after it."""
        before = self._reserving.reserved
        self._reserving.reserved = (*before, *costs)
        try:
            yield
        finally:
            self._reserving.reserved = before

    def precondition(self, choice: Precondition, *, exact_evolution: bool) -> bool | str:
        """The library's argument for `--precondition`."""
        if choice is not Precondition.AUTO:
            return choice is Precondition.YES
        # Depth costs little only on plain `local`, which applies the evolution as one matrix.
        return True if exact_evolution and not self.on_plain_local else "auto"

    def _warn_of_noise(self, warning: NoiseWarning) -> None:
        """Each hopeless batch warns with its own figures, and one such warning is enough."""
        if warning.before_run:
            shown, self._warned_before_run = not self._warned_before_run, True
        else:
            shown = not isinstance(self.backend, DryRun)
        if shown:
            terminal.warn(terminal.worded(warning))

    def _report(self, tally: Tally, estimate: str, as_json: bool) -> None:
        totals = {f.name: sum(getattr(use, f.name) for use in tally.uses) for f in fields(Usage)}
        shots, spec = totals["shots"], self.backend.spec
        config = getattr(self.target, "config", None) if self.paid else None
        budget = getattr(config, "budget", None)
        fits = None if budget is None else shots <= budget
        if as_json:
            facts = {"estimate": bool(estimate), "budget": budget, "fits_budget": fits}
            lowest = {"lowest_fidelity": tally.fidelity}
            print_json({"dry_run": True, "backend": spec} | totals | facts | lowest)
        else:
            print_rows(list(totals), [list(totals.values())], labels=0)
        terminal.note(f"Dry run: nothing was submitted to {spec}.")
        if tally.fidelity is not None:
            terminal.note(
                f"The lowest fidelity of a circuit is {fidelity_text(tally.fidelity)}: the chance "
                "that none of its gates errs."
            )
        if estimate:
            terminal.note(f"These totals are an estimate: {estimate}.")
        if fits:
            terminal.note(f"{shots:,} shots fit the budget of {budget:,}.")
        elif self.paid:
            problem = "There is no budget" if fits is None else f"This is over budget={budget}"
            terminal.note(f"{problem}. To allow {shots:,} shots, use the option budget={shots}.")
