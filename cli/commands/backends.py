"""`ketwise backends`: what circuits can run on."""

from ketwise.cli._shell import terminal


def command() -> None:
    """List the backends, and what is left to install."""
    from ketwise.core.plugins import discover

    found = discover()
    missing = {name: adapter.missing() for name, adapter in found.adapters.items()}
    rows = []
    for name, adapter in found.adapters.items():
        heading = f"{name} ({'not installed' if missing[name] else 'ready'})"
        for spec, runs_on in (adapter.targets or {name: adapter.summary}).items():
            rows.append((heading, spec, runs_on))
            heading = ""
    terminal.show_table(["Adapter", "--backend", "Runs on"], rows, labels=3)
    terminal.say("Add options like this: 'local?gate_noise=0.01&readout_noise=0.02'")
    terminal.say("List the models of real machines with: ketwise devices")
    terminal.say("Test a backend with: ketwise check SPEC")
    for reason in filter(None, missing.values()):
        terminal.note(reason)
    for problem in found.problems:
        terminal.warn(problem)
