"""Run the manual's examples. A `text` block after one is what it prints, with ... for what is left out."""

import doctest
import re
import shlex
from pathlib import Path

import pytest

import relative_efficiency
from relative_efficiency.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE = re.compile(
    r"```(?:python\n(?P<code>[^`]*)|sh\nrelative-efficiency (?P<command>[^`]*))```\n"
    r"(?:\n(?P<random><!-- The digits depend on random draws. -->\n)?```text\n(?P<shown>[^`]*)```)?"
)


@pytest.mark.filterwarnings("ignore:.*(disp|iprint)")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))], ids=lambda page: page.name
)
def test_examples_print_what_the_page_shows(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for example in EXAMPLE.finditer(page.read_text("utf-8")):
        command, _, target = (example["command"] or "").replace("\\\n", "").partition(" > ")
        if example["code"]:
            exec(example["code"], names)
        else:
            assert main(shlex.split(command)) == 0
        printed, shown = capsys.readouterr().out, example["shown"] or "..."
        if target:
            Path(target.strip()).write_text(printed, "utf-8")
        if example["random"]:
            # Seeded draws differ between releases of NumPy.
            printed, shown = (re.sub(r"\d[\d,]*", "0", text) for text in (printed, shown))
        assert doctest.OutputChecker().check_output(
            shown, printed, doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        ), printed


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                titles = re.findall(r"^#+ (.*)", path.read_text("utf-8").lower(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


def test_the_reference_names_every_export():
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    exports = [
        *relative_efficiency.__all__,
        *relative_efficiency.datasets.__all__,
        *relative_efficiency.plots.__all__,
    ]
    assert [name for name in exports if f"`{name}" not in page] == []


def test_ci_runs_the_readmes_test_command():
    (command,) = re.findall(r"^python3 .*pytest.*$", (ROOT / "README.md").read_text("utf-8"), re.MULTILINE)
    assert f"\n{command}\n" in (ROOT / ".ci" / "run").read_text("utf-8")
