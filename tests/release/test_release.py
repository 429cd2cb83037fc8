"""Programs written against release 0.1.0 keep working. The files in 0.1.0/ are never edited."""

import json
import re
import shlex
from pathlib import Path

import pytest
from pytest import approx

from relative_efficiency.cli.main import main
from tests.release import surface

RELEASE = Path(__file__).parent / "0.1.0"
PINNED = json.loads((RELEASE / "surface.json").read_text("utf-8"))
EXAMPLE = re.compile(r"```(?:python\n(?P<code>[^`]*)|sh\nrelative-efficiency (?P<command>[^`]*))```")


def test_every_call_still_binds():
    today = surface.signatures()
    for name, released in PINNED["signatures"].items():
        positional = [each for each in released if each.startswith("POSITIONAL")]
        assert today[name][: len(positional)] == positional, name
        assert set(released) <= set(today[name]), name
        assert all("=" in each for each in set(today[name]) - set(released)), name


def test_every_flag_stays():
    today = surface.flags()
    for command, released in PINNED["flags"].items():
        assert set(released) <= set(today[command])


def test_every_json_key_stays():
    assert set(PINNED["json_keys"]) <= set(surface.json_keys())


def test_the_estimates_stay():
    today = surface.estimates()
    for name, released in PINNED["estimates"].items():
        assert today[name] == approx(released, rel=1e-6), name


@pytest.mark.filterwarnings("ignore:.*(disp|iprint)")
@pytest.mark.parametrize("page", sorted(RELEASE.glob("*.txt")), ids=lambda page: page.stem)
def test_the_released_manuals_examples_run(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for example in EXAMPLE.finditer(page.read_text("utf-8")):
        if example["code"]:
            exec(example["code"], names)
        else:
            assert main(shlex.split(example["command"].replace("\\\n", ""))) == 0
    assert re.search(r"\d\.\d", capsys.readouterr().out)
