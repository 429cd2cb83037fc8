import importlib
import json
import pkgutil
import shlex

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, settings

import benchmarks
import relative_efficiency
from benchmarks.harness import DATA
from relative_efficiency import MannWhitney
from relative_efficiency.cli.main import main
from tests import samples

# Hypothesis draws on the constants of the modules loaded, so all are loaded before any test runs.
for package in (relative_efficiency, benchmarks):
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        importlib.import_module(module.name)

# Shrinking a failing table takes minutes, so it is left out.
settings.register_profile(
    "seeded",
    phases=[Phase.explicit, Phase.generate],
    derandomize=True,
    max_examples=15,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public trials, which is not part of the repository."""
    if not DATA.is_dir():
        pytest.skip("the public trials are not in ../shared/data")
    return DATA


class Command:
    def __init__(self, capsys, name="estimate"):
        self.capsys, self.name = capsys, name

    def of(self, name):
        return Command(self.capsys, name)

    def run(self, path, flags):
        status = main([self.name, str(path), *shlex.split(flags)])
        return status, *self.capsys.readouterr()

    def result(self, path, flags):
        status, out, err = self.run(path, flags + " --json")
        assert status == 0, err
        return json.loads(out)

    def error(self, path, flags):
        status, out, err = self.run(path, flags)
        assert (status, out, err.count("\n")) == (2, "", 1), err
        return err


@pytest.fixture
def command(capsys):
    return Command(capsys)


@pytest.fixture
def table():
    """A clean table with the usual traps: accents, a gap, thousands, and a level called None."""
    _, X, y = samples.case(MannWhitney, n=120)
    table = X.assign(
        age=(60 + 10 * X["age"]).round(2).mask(X.index == 4),
        weight=(3000 + 500 * X["weight"]).round(),
        smoker=np.where(X["smoker"] > 0, "Zürich", "Genève"),
        response=np.array(["None", "None", "Some", "Marked", "Marked"])[y],
        arm=["control"] * 100 + ["active"] * 20,
    )
    return table.rename(columns={"smoker": "site"}).join(
        samples.censored(120)[1].round(4).astype({"event": int})
    )


@pytest.fixture
def csv(table, tmp_path):
    table.to_csv(tmp_path / "trial.csv", index=False)
    return tmp_path / "trial.csv"
