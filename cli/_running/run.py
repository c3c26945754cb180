"""What every command that runs circuits shares: the dry run, and the care that paid jobs need."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy

import typer

from ketwise.cli._running.dry_run import DryRun, Tally
from ketwise.cli._running.noise import noise_warnings_to
from ketwise.cli._running.proxies import Cost, Reserving, budget_asked
from ketwise.cli._running.timing import advice
from ketwise.cli._running.totals import report
from ketwise.cli._shell import terminal
from ketwise.cli._shell.options import Precondition, Running
from ketwise.core import Backend, InputError, KetwiseWarning, get_backend
from ketwise.core.config import parse_spec
from ketwise.core.errors import NoiseWarning


class Run:
    """Give `backend`, `shots` and `seed` to the algorithm, and call it inside `circuits()`."""

    def __init__(self, options: Running, *, has_default_shots: bool = False) -> None:
        with terminal.progress_bars():  # an SDK takes seconds to import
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
        self,
        *,
        adaptive: bool = False,
        estimate: str = "",
        as_json: bool = False,
        show_shots: bool = False,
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
            each = self.shots if show_shots else None
            report(self.target, self.backend.tally, estimate, as_json, each)
            raise typer.Exit
        try:
            with (
                terminal.progress_bars("" if self.paid else advice(self.target)),
                noise_warnings_to(self._warn_of_noise),
            ):
                yield
        except KeyboardInterrupt:
            if self.paid:
                terminal.note(
                    "Interrupted. Jobs already submitted go on, and are charged. Run the same "
                    "command again to collect them, or find them with `ketwise jobs` and use "
                    "`ketwise jobs fetch ID` or `ketwise jobs cancel ID`."
                )
            raise

    def on_its_model(self) -> "Run":
        """A run that really measures, and is free: on the simulator, or a paid machine's model."""
        run = copy(self)
        run.backend = self.target
        if self.paid:
            run.backend = getattr(self.target, "_model", get_backend)()
        run.paid, run.seed = False, self.seed or 0
        return run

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
