"""What a program can rely on: signatures, flags, the JSON's keys and a few estimates.

``python -m tests.release.surface`` prints them, which is how a release is pinned.
"""

import contextlib
import inspect
import io
import json
import re
import tempfile
from pathlib import Path

import relative_efficiency as package
from relative_efficiency import datasets, plots
from relative_efficiency.cli.main import main

# One folder of the package calls these in another. They are not in the API reference, and are not promised.
INTERNAL = {"prespecify", "belongs_to", "worded_notes"}


def signatures():
    found = {}
    for module in (package, datasets, plots):
        for name in module.__all__:
            thing = getattr(module, name)
            if name.endswith("Warning"):
                found[name] = []
                continue
            # A plan comes from an estimator, so its constructor is not public.
            found[name] = [] if name in ("TrialPlan", "AnalysisPlan") else _parameters(thing)
            for method, function in inspect.getmembers(thing, inspect.isfunction):
                if (
                    method[0] != "_"
                    and method not in INTERNAL
                    and function.__module__.startswith(package.__name__)
                ):
                    found[f"{name}.{method}"] = _parameters(function)
    return found


def flags():
    return {
        name: sorted(set(re.findall(r"--[a-z-]+", _run(name, "--help"))))
        for name in ("estimate", "analyse", "review", "demo")
    }


def json_keys():
    X, y = datasets.load_diabetes()
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "trial.csv"))
        X.assign(y=y, arm=X.index % 2).to_csv(path, index=False)
        question = "--estimand ate --outcome y --covariates age bmi --json"
        further = "--control-arm arm=0 --strata sex --simulate --trials 10 --vary power 0.8 --protocol"
        keys = set()
        for command, words, prefix in [
            ("estimate", "--rank --effect 20", ""),
            ("estimate", f"--effect 20 {further}", ""),
            ("analyse", "--control-arm arm=0", "analyse"),
        ]:
            keys |= _keys(json.loads(_run(command, path, *f"{question} {words}".split())), prefix)
        return sorted(keys)


def estimates():
    ordinal, censored = datasets.hospital_population(), datasets.load_actg320()
    fits = {
        "ate": package.AverageTreatmentEffect(adjustment="working").fit(*datasets.load_diabetes()),
        "difference in means": package.DifferenceInMeans().fit(*ordinal),
        "mann-whitney": package.MannWhitney(adjustment="working").fit(*ordinal),
        "log odds ratio": package.LogOddsRatio().fit(*ordinal),
        "risk difference": package.RiskDifference(horizon=270).fit(*censored),
        "relative risk": package.RelativeRisk(horizon=200).fit(*censored),
        "rmst": package.RestrictedMeanSurvivalTime(horizon=270, time_grid=30).fit(*censored),
    }
    return {
        name: [fit.relative_efficiency_, fit.std_error_, fit.variance_unadjusted_]
        for name, fit in fits.items()
    }


def _parameters(function):
    return [
        f"{each.kind.name} {each.name}" + ("" if each.default is each.empty else f"={each.default!r}")
        for each in inspect.signature(function).parameters.values()
    ]


def _run(*words):
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.suppress(SystemExit):
        main(words)
    return printed.getvalue()


def _keys(value, path=""):
    if isinstance(value, list):
        return {key for item in value for key in _keys(item, path)}
    if isinstance(value, dict):
        return {
            key for name, item in value.items() for key in {f"{path}/{name}", *_keys(item, f"{path}/{name}")}
        }
    return set()


if __name__ == "__main__":
    parts = (signatures, flags, json_keys, estimates)
    print(json.dumps({part.__name__: part() for part in parts}, indent=1))
