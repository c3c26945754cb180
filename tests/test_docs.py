"""Every Python block, and every `ketwise` line of a shell block, of the manual runs."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

from ketwise.cli import main
from ketwise.core import plugins

ROOT = Path(__file__).parent.parent
MANUAL = sorted((ROOT / "docs").rglob("*.md"))
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *MANUAL]
SCRIPTS = sorted((ROOT / "examples").glob("*.py"))
PAID_TARGET = re.compile(r"(?:qiskit:ibm|quil:qcs|braket:aws)/[^?\"\s]+")
LAB_URL = "http://127.0.0.1:8765"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A working folder that holds the examples, as a checkout does."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def lab_url(monkeypatch):
    """The address of the example's service, on a free port."""
    server = runpy.run_path(str(ROOT / "examples" / "ketwise-lab" / "lab_server.py"))
    with server["Lab"]("a key").in_background() as lab:
        monkeypatch.setenv("LAB_API_KEY", lab.key)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield lab.url


def install_hook_of(namespace, monkeypatch):
    """Adapters that a page defines are offered as if it were an installed plugin."""

    def discover(until=None, real=plugins.discover):
        found = real(until)
        found.adapters |= {spec.name: spec for spec in namespace.get("ketwise_adapters", list)()}
        return found

    monkeypatch.setattr(plugins, "discover", discover)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def text_of(page):
    return page.read_text(encoding="utf-8")


def blocks(page):
    """The page's examples, with the stand-in service in place of each paid one."""
    text = PAID_TARGET.sub("fake:qpu", text_of(page))
    return re.findall(r"^```(python|sh)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def links(page):
    """The file and the anchor of each link within the project."""
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text_of(page))
    return [((page.parent / name).resolve() if name else page, anchor) for name, anchor in found]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", text_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p)], ids=name_of)
def test_examples_of_a_page(page, folder, cloud, monkeypatch, request):
    namespace = {"__name__": "__main__"}
    install_hook_of(namespace, monkeypatch)
    for language, code in blocks(page):
        if LAB_URL in code:
            code = code.replace(LAB_URL, request.getfixturevalue("lab_url"))
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            if line.startswith("ketwise "):
                with pytest.raises(SystemExit) as stop:
                    main(shlex.split(line, comments=True)[1:])
                assert stop.value.code == 0, line


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_no_python_block_escapes_being_run(page):
    assert "```py\n" not in text_of(page)


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_example_scripts(script, folder, capsys):
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_readme_leads_to_every_page_and_script():
    linked = {target for target, _ in links(ROOT / "README.md")}
    assert {path.resolve() for path in [*MANUAL, *SCRIPTS]} <= linked


def test_the_site_lists_every_page():
    listed = re.findall(r"^ +- (?:.*: )?(\S+\.md)$", text_of(ROOT / "mkdocs.yml"), re.MULTILINE)
    assert {page.relative_to(ROOT / "docs").as_posix() for page in MANUAL} <= set(listed)
