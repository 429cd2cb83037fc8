import re
from importlib import import_module

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx
from sksurv.nonparametric import kaplan_meier_estimator

from benchmarks import pictures
from benchmarks.analyses import analyse
from tests import samples


@pytest.mark.parametrize(
    "name",
    [
        "paper_tables",
        "calibration",
        "power",
        "cohorts",
        "file_speed",
        "real_trials",
        "speed",
        "bootstrap_speed",
        "bootstrap",
        "ensemble",
        "type_one_error",
        "external_data",
        "trial_speed",
        "survival",
        "course",
    ],
)
def test_the_quick_mode_prints_a_table_of_figures(name, capsys, request):
    if name == "real_trials":
        request.getfixturevalue("data")
    import_module(f"benchmarks.{name}").main(["--quick"])
    out = capsys.readouterr().out
    assert len(re.findall(r"^\|.*\d.*\|$", out, re.MULTILINE)) >= 2 and not re.search(r"\b(nan|inf)\b", out)


def test_the_trial_analyses_are_ancova_and_kaplan_meier():
    a = np.arange(300) % 2
    X, y = samples.continuous()
    ancova = sm.OLS(y, np.column_stack([a, np.ones(300), X])).fit()
    assert analyse("ate", X, a, y)[0] == approx(ancova.params[0])
    assert analyse("ate", X, a, y)[1] == approx(ancova.bse[0], rel=0.02)
    X, y = samples.censored()
    curves = [kaplan_meier_estimator(y["event"][a == arm], y["time"][a == arm]) for arm in (0, 1)]
    control, treated = (curve[times <= 1][-1] for times, curve in curves)
    assert analyse("risk-difference", X[:, :0], a, y)[0] == approx(control - treated)


def test_the_pictures_are_drawn_from_the_manuals_tables(tmp_path):
    pictures.main(["--out", str(tmp_path)])
    assert {path.name for path in tmp_path.iterdir()} == {path.name for path in pictures.PAGES.glob("*.png")}
    assert pictures.numbers(pictures.table_under("power.md", "Planned trials")["Power"]).between(0.8, 1).all()
