"""The command line's words for the parameters, classes and phrases that a message mentions."""

from ..registry import ESTIMANDS
from ..text.messages import Mention, render
from .arguments import flag_names

_PHRASES = {
    "y": "the outcome",
    "The outcome y": "The outcome",
    "index": "row",
    "order of levels": "--levels LOWEST ... HIGHEST",
    "no learner": "--learner out",
    "trial_censoring": "--dropout-rate, --accrual and --follow-up",
    "by recoding": " (with --recode)",
    "Python only": "",
    "with --rename": ", with --rename",
    "no earlier look": "--earlier alone",
    "with --visits": ", with --visits",
    "treated": "--control-arm COL=VALUE",
} | {kind: f"--estimand {name}" for name, kind in ESTIMANDS.items()}
_FLAGS = {"random_state": "seed", "n_jobs": "jobs"}


def in_flags(message: str) -> str:
    return render(message, flag_wording)


def flag_wording(mention: Mention) -> str:
    if mention.name in _PHRASES:
        return _PHRASES[mention.name]
    if _FLAGS.get(mention.name, mention.name) in flag_names():
        return f"{flag(mention.name)} {mention.value}".rstrip()
    return mention.in_python


def flag(name: str) -> str:
    return "--" + _FLAGS.get(name, name).replace("_", "-")
