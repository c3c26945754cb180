"""MkDocs hooks that add the README, the changelog, the examples, the API and the commands."""

import html
import os
import re
from functools import cache
from importlib import import_module
from itertools import groupby
from pathlib import Path

import griffe
import typer
from mkdocs.structure.files import File

from ketwise.cli.commands import app

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent
PUBLIC = (
    *("algorithms", "core", "adapters", "adapters.conformance", "adapters.devices"),
    *("adapters.hardware", "adapters.importing", "bench", "bench.papers", "bench.report"),
)
COMMANDS = typer.main.get_command(app).commands
LINK = re.compile(r"(?<=\]\()(?!https?:)[^)#\s]+(?=[)#])")
DOCTEST = re.compile(r"^>>> .*(?:\n.+)*", re.MULTILINE)


class Tidying(griffe.Extension):
    def on_class_members(self, *, cls, **_):
        """Leave out `self.x = x`, which only repeats the signature."""
        for name, member in list(cls.members.items()):
            if member.is_attribute and not member.docstring and str(member.value) == name:
                cls.del_member(name)

    def on_instance(self, *, obj, **_):
        """Outside an Examples section, Markdown would take `>>>` for a quotation."""
        if obj.docstring:
            text = obj.docstring.value.replace("\nExample:\n", "\nExamples:\n")
            obj.docstring.value = DOCTEST.sub(r"```pycon\n\g<0>\n```", text)


@cache
def outside_pages():
    """The page that each file from outside docs/ becomes."""
    examples = [*ROOT.glob("examples/*.py"), *ROOT.glob("examples/*/*.*")]
    pages = {
        path: f"{path.relative_to(ROOT).as_posix()}.md"
        for path in examples
        if path.is_file() and path.suffix in (".py", ".toml")
    }
    return pages | {ROOT / "README.md": "index.md", ROOT / "CHANGELOG.md": "changelog.md"}


def on_config(config):
    config.nav.append({"API": [f"api/{name}.md" for name in PUBLIC]})
    config.nav.append({"Commands": [f"commands/{name}.md" for name in COMMANDS]})


def on_files(files, config):
    pages = {page: file_page(path) for path, page in outside_pages().items()}
    for name in PUBLIC:
        pages[f"api/{name}.md"] = "\n\n".join(api_page(f"ketwise.{name}"))
    for name, command in COMMANDS.items():
        pages[f"commands/{name}.md"] = "\n\n".join(command_page(command, f"ketwise {name}"))
    for page, text in pages.items():
        files.append(File.generated(config, page, content=text))


def on_page_markdown(markdown, page, **_):
    """Links are written for the repository, where some pages lie outside docs/."""
    place = DOCS / page.file.src_uri
    source = next((p for p, name in outside_pages().items() if DOCS / name == place), place)
    if source.suffix != ".md":
        return markdown

    def moved(link):
        target = (source.parent / link[0]).resolve()
        target = DOCS / outside_pages().get(target, target)
        return Path(os.path.relpath(target, place.parent)).as_posix()

    return LINK.sub(moved, markdown)


def file_page(path):
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".md":
        return text
    return f"# {path.relative_to(ROOT).as_posix()}\n\n````{path.suffix[1:]}\n{text}````\n"


def api_page(package):
    """Its public names. A class also shows what it inherits, unless its base has an entry."""
    module = import_module(package)
    yield f"# {package}"
    yield module.__doc__
    for name in sorted(module.__all__, key=str.lower):
        bases = getattr(getattr(module, name), "__bases__", ())
        inherited = not any(base.__name__ in module.__all__ for base in bases)
        yield f"::: {package}.{name}\n    options: {{inherited_members: {inherited}}}"


def command_page(command, words, level=1):
    """The paragraphs of its `--help`, and then those of its subcommands."""
    context = typer.Context(command, info_name=words)
    yield f"{'#' * level} {words}"
    yield f"```text\n{' '.join([words, *command.collect_usage_pieces(context)])}\n```"
    yield command.help
    records = [(p, p.get_help_record(context)) for p in command.get_params(context)]
    shown = [(p, record) for p, record in records if record and p.name != "help"]
    for panel, group in groupby(shown, lambda pair: pair[0].rich_help_panel):
        rows = [
            f"| <code>{cell(html.escape(flag))}</code> | {cell(text)} |"
            for _, (flag, text) in group
        ]
        yield f"{'#' * (level + 1)} {panel or 'Arguments and options'}"
        yield "\n".join(["| Name | Meaning |", "|---|---|", *rows])
    for name, inner in getattr(command, "commands", {}).items():
        yield from command_page(inner, f"{words} {name}", level + 1)


def cell(text):
    return " ".join(text.split()).replace("|", "&#124;<wbr>")
