"""The library's messages name Python parameters. Here they are put in the command line's words."""

import re

from .arguments import ESTIMANDS

_PHRASES = {
    "levels=[lowest, ..., highest], or make y an ordered Categorical": "--levels LOWEST ... HIGHEST",
    "levels=[lowest, ..., highest]": "--levels LOWEST ... HIGHEST",
    "levels=": "--levels",
    "cv=None": "--cv none",
    ", or give your own estimators to CustomEstimand": "",
    ", or leave learner=None": ", or leave --learner out",
    "this trial_censoring": "this --dropout-rate, --accrual and --follow-up",
    "The outcome y": "The outcome",
    "but y has": "but the outcome has",
    "group y into": "group it into",
    "(index ": "(row ",
} | {kind: f"--estimand {name}" for name, kind in ESTIMANDS.items()}
_FLAGS = {"random_state": "seed", "n_jobs": "jobs"}
_ASSIGNED = "adjustment|learner|cv|ci|horizon|time_grid|accrual|effect|margin|power|alpha"
_NAMED = (
    "confidence_level|dropout_rate|follow_up|time_grid|n_unadjusted|n_outer|n_inner|trial_size|"
    "population_weight|random_state|n_jobs"
)
# What is in quotes is the user's own text, and stays as it is.
_PATTERN = re.compile(
    rf"(?P<phrase>{'|'.join(map(re.escape, _PHRASES))})"
    rf"|(?<![\w-])(?P<name>{_ASSIGNED})=(?:'(?P<value>[\w-]+)')?"
    rf"|(?<![\w-])(?P<named>{_NAMED})\b"
    r"|(?<!\w)'[^']*'"
)


def in_flags(message: str) -> str:
    def translate(match: re.Match[str]) -> str:
        if match["phrase"]:
            return _PHRASES[match["phrase"]]
        if match["name"]:
            return f"{flag(match['name'])} {match['value'] or ''}"
        return flag(match["named"]) if match["named"] else match[0]

    return _PATTERN.sub(translate, message)


def flag(name: str) -> str:
    return "--" + _FLAGS.get(name, name).replace("_", "-")
