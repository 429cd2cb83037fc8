"""Programs written against a release keep working. The files in a release's folder are never edited."""

import hashlib
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from relative_efficiency.cli.main import main
from tests.release import plans, surface

RELEASES = Path(__file__).parent
EXAMPLE = re.compile(r"```(?:python\n(?P<code>[^`]*)|sh\nrelative-efficiency (?P<command>[^`]*))```")


@pytest.fixture(params=sorted(RELEASES.glob("*/surface.json")), ids=lambda path: path.parent.name)
def pinned(request):
    return json.loads(request.param.read_text("utf-8"))


def test_every_call_still_binds(pinned):
    today = surface.signatures()
    for name, released in pinned["signatures"].items():
        positional = [each for each in released if each.startswith("POSITIONAL")]
        assert today[name][: len(positional)] == positional, name
        assert set(released) <= set(today[name]), name
        assert all("=" in each for each in set(today[name]) - set(released)), name


def test_every_flag_stays(pinned):
    today = surface.flags()
    for command, released in pinned["flags"].items():
        assert set(released) <= set(today[command])


def test_every_json_key_stays(pinned):
    assert set(pinned["json_keys"]) <= set(surface.json_keys())


def test_the_estimates_stay(pinned):
    today = surface.estimates()
    for name, released in pinned["estimates"].items():
        assert today[name] == approx(released, rel=1e-6), name


@pytest.mark.filterwarnings("ignore:.*(disp|iprint)")
@pytest.mark.parametrize(
    "page", sorted(RELEASES.glob("*/*.txt")), ids=lambda page: f"{page.parent.name}-{page.stem}"
)
def test_the_released_manuals_examples_run(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for example in EXAMPLE.finditer(page.read_text("utf-8")):
        if example["code"]:
            exec(example["code"], names)
        else:
            assert main(shlex.split(example["command"].replace("\\\n", ""))) == 0
    assert re.search(r"\d\.\d", capsys.readouterr().out)


SAVED_PLANS = pytest.mark.parametrize(
    "path", sorted(RELEASES.glob("*/plans/*.json")), ids=lambda path: path.stem
)


def numbers_in(value, place=""):
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        return {
            key: each for name, item in items for key, each in numbers_in(item, f"{place}/{name}").items()
        }
    return (
        {place: value}
        if isinstance(value, int | float) or place.endswith(("fingerprint", "decision"))
        else {}
    )


@SAVED_PLANS
def test_a_released_plan_gives_its_released_results(path):
    released = numbers_in(json.loads(path.with_suffix(".results").read_text("utf-8")))
    today = numbers_in(plans.results(path))
    for name, value in released.items():
        assert today[name] == (
            value if not isinstance(value, float) else approx(value, rel=1e-6, abs=1e-9)
        ), name


def documented_terms(basis, x):
    z = (x - basis["centres"]) / basis["scales"]

    def factor(column, kind, parameter, slopes):
        u = z @ slopes if slopes else z[column]
        limit = {"bend": 6, "power": 4 if parameter <= 2 else 3}.get(kind, np.inf)
        u = np.clip(u, -limit, limit)
        return (
            u**parameter
            if kind == "power"
            else {"linear": u, "bend": abs(u - parameter), "step": np.sign(u - parameter)}[kind]
        )

    return np.array([*z, *(np.prod([factor(**each) for each in term["factors"]]) for term in basis["terms"])])


def documented_score(formula, x):
    total, trees = formula["constant"], formula["trees"]
    for each in formula["regressions"]:
        eta = each["intercepts"] + np.array(each["slopes"]) @ documented_terms(each["basis"], x)
        link, steps = each["link"], each["steps"]
        if link in ("logistic", "cox"):
            value = (
                steps @ (1 / (1 + np.exp(-eta))) if link == "logistic" else 1 - np.exp(-(steps @ np.exp(eta)))
            )
        else:
            value = np.exp(min(eta[0], each["highest"])) if link == "exponential" else eta[0]
        total += each["weight"] * (max(value, 0) if link == "positive" else value)
    for tree in trees["members"] if trees else ():
        z, node = (x - trees["centres"]) / trees["scales"], 0
        while tree["left"][node] != -1:
            node = tree["left" if z[tree["column"][node]] <= tree["threshold"][node] else "right"][node]
        total += tree["value"][node]
    return total


@SAVED_PLANS
def test_the_manuals_steps_give_the_files_terms_scores_and_fingerprint(path):
    """They follow docs/formats.md, with no code of the package."""
    saved = json.loads(path.read_text("utf-8"))
    specification, check = saved["analysis"]["specification"], saved["check"]
    basis, score = specification["adjusts_for"]["basis"], specification["adjusts_for"]["score"]
    for place, patient in enumerate(check["patients"]):
        x = []
        for column, value in zip(specification["covariates"]["encoding"]["columns"], patient, strict=True):
            if column["kind"] == "number":
                x.append(column["fill"] if value is None else value)
            else:
                x += [value == category for category in column["categories"]]
            x += [value is None] * column["indicator"]
        x = np.array(x, dtype=float)
        if basis:
            terms = documented_terms(basis, x)
            assert terms == approx(check["terms"][place][: len(terms)])
        assert documented_score(score["formula"] if score else saved["score"], x) == approx(
            check["scores"][place]
        )
    text = re.sub(r"(?<=\d)\.0\b", "", json.dumps(saved["analysis"], sort_keys=True, separators=(",", ":")))
    assert (
        hashlib.sha256(text.replace("-0,", "0,").replace("-0]", "0]").encode()).hexdigest()
        == saved["fingerprint"]
    )
