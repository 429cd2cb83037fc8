"""The commands, their flags and their help. Nothing here loads NumPy or scikit-learn."""

import argparse
import difflib
from functools import cache
from typing import Any, NoReturn

from .. import __version__
from ..files import MOST_MEGABYTES, MOST_TEXT_CELLS_IN_R
from ..registry import ESTIMANDS
from ..text.page import Json

PROGRAM = "relative-efficiency"
_MULTIPLICITIES = ("dunnett", "bonferroni", "none")
_LEARNERS = ("series", "regularized", "forest", "ensemble")

_PURPOSE = """\
How many fewer patients will a trial need if it adjusts for baseline covariates, and how
sure is that? The answer, from past control patients, is the relative efficiency: the
adjusted variance over the unadjusted. Below 1 is a gain."""

_EXAMPLES = f"""\
examples:
  A continuous outcome in the control arm, and the size of a trial to detect 50:
    {PROGRAM} estimate actg175.csv --estimand ate --outcome cd420 \\
        --covariates cd40 cd80 age --where treat=0 --effect 50 --power 0.9

  An ordinal outcome in words, with the covariates ranked:
    {PROGRAM} estimate arthritis_vcd.csv --estimand mann-whitney \\
        --outcome Improved --levels None Some Marked --covariates Age Sex \\
        --where Treatment=Placebo --rank

  A time to an event from a CDISC file, where CNSR = 1 is censored, and a report:
    {PROGRAM} estimate adtte.xpt --estimand rmst --time AVAL --censored CNSR \\
        --horizon 150 --covariates AGE SEX --where TRTP=Placebo --report plan.html

files:
  CSV, TSV, Excel, Parquet, SAS (xpt, sas7bdat), Stata, SPSS and R (rds, rda),
  of up to {MOST_MEGABYTES} MB, and for R {MOST_TEXT_CELLS_IN_R:,} cells of text. A mistake in the command
  or the file ends with exit status 2."""

_TRIAL_EXAMPLE = f"""\
example:
  Analysis of covariance, in a trial that was stratified by prior treatment:
    {PROGRAM} analyse actg175.csv --control-arm treat=0 --estimand ate \\
        --outcome cd420 --adjustment working --covariates cd40 cd80 age --strata strat"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # With abbreviations, a new flag could break a script that works today.
        super().__init__(**options, allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter)

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}. See '{self.prog} --help'.")


def parse(argv: list[str]) -> argparse.Namespace:
    parser = _Parser(prog=PROGRAM, description=_PURPOSE, epilog=_EXAMPLES)
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands")
    estimate = commands.add_parser(
        "estimate",
        help="estimate the gain from a file of past patients",
        usage="%(prog)s FILE --estimand NAME --covariates COL [COL ...]\n"
        "           (--outcome COL | --time COL (--event COL[=VALUE] | --censored COL[=VALUE]) --horizon T)\n"
        "           [options]",
        description=_PURPOSE,
        epilog=_EXAMPLES,
    )
    for add_flags in (
        _question,
        _repeated_measures,
        _reading,
        _analysis,
        _trial_censoring,
        _plan,
        _course,
        _output,
        _result,
    ):
        add_flags(estimate)
    analyse = commands.add_parser(
        "analyse",
        aliases=["analyze"],
        help="estimate the treatment effect in a finished trial",
        usage="%(prog)s FILE --control-arm COL=VALUE --plan PLAN.json [options]\n"
        "       %(prog)s FILE --control-arm COL=VALUE --estimand NAME --covariates COL [COL ...]\n"
        "           (--outcome COL | --time COL (--event COL[=VALUE] | --censored COL[=VALUE])) [options]",
        description="The treatment effect in a randomised trial, with and without adjustment.",
        epilog=_TRIAL_EXAMPLE,
    )
    for add_flags in (_question, _repeated_measures, _reading, _saved_plan, _trial_analysis, _result):
        add_flags(analyse)
    analyse.add_argument_group("interim looks").add_argument(
        "--interim", action="store_true", help="this is an interim look of the plan"
    )
    review = commands.add_parser(
        "review",
        help="review a trial's size, blinded, by its saved plan",
        usage="%(prog)s FILE --plan PLAN.json [options]",
        description=(
            "The size that a trial now needs, from its pooled patients so far. It never reads the arms."
        ),
    )
    for add_flags in (_review, _saved_plan, _reading, _result):
        add_flags(review)
    demo = commands.add_parser("demo", help="one trial from its plan to its result, on example data")
    demo.add_argument(
        "--report",
        nargs="?",
        const="demo-report.html",
        metavar="OUT.html",
        help="also write the plan as a page (default: demo-report.html)",
    )
    flags, unknown = parser.parse_known_args(argv)
    if unknown:
        known = ["--" + name.replace("_", "-") for name in vars(flags)]
        nearest = difflib.get_close_matches(unknown[0], known, 1)
        commands.choices[flags.command].error(
            f"unrecognised argument {unknown[0]!r}" + (f" (did you mean {nearest[0]}?)" if nearest else "")
        )
    if flags.command == "review" and flags.plan is None:
        review.error("the following arguments are required: --plan")
    if flags.command != "demo" and getattr(flags, "plan", None) is None and flags.estimand is None:
        commands.choices[flags.command].error("the following arguments are required: --estimand")
    return flags


@cache
def default_flags(command: str) -> Json:
    """A command's flags, with underscores, and what each is when it is not given."""
    return vars(parse([command, "FILE", "--estimand", "ate"]))


@cache
def unset_flags() -> Json:
    """Every flag of a command that takes a plan, as it is when it is not given."""
    return default_flags("analyse") | {"enrolled": None, "estimand": None} | {"command": None, "plan": None}


def flag_names() -> set[str]:
    return {*default_flags("estimate"), *unset_flags()}


def _several(metavar: str) -> Json:
    return {"nargs": "+", "action": "extend", "metavar": metavar}


def _question(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the question").add_argument
    add("file", metavar="FILE", help="the patients, one to a row")
    add(
        "--estimand",
        choices=ESTIMANDS,
        type=str.lower,
        metavar="NAME",
        help=", ".join(ESTIMANDS) + ". With --outcome, risk-difference and relative-risk take a binary one",
    )
    add("--covariates", **_several("COL"), default=[], help="columns known at baseline")
    add("--outcome", metavar="COL", help="a continuous, binary or ordinal outcome, or a count")
    add("--exposure", metavar="COL", help="for rate-ratio, each patient's time at risk")
    add("--levels", **_several("LEVEL"), help="the outcome's levels, from lowest to highest")
    add("--scores", **_several("SCORE"), type=float, help="for difference-in-means, each level's score")
    add("--time", metavar="COL", help="time from baseline to the event or to censoring")
    add(
        "--event",
        action="append",
        metavar="COL[=VALUE]",
        help="the code of an event (default: 1, true or yes); repeat it for several codes",
    )
    add("--censored", action="append", metavar="COL[=VALUE]", help="or the code of censoring, as in CDISC")
    add("--horizon", type=float, metavar="T", help="when the arms are compared, in the unit of --time")
    add(
        "--where",
        **_several("COL=VALUE"),
        help="keep these rows, such as the control arm. COL!=VALUE leaves rows out, and a column named "
        "twice may have either value. COL= is a blank, and < <= > >= give ranges (put those in quotes)",
    )
    add(
        "--control-arm",
        action="append",
        metavar="COL=VALUE",
        help=(
            "the controls of a trial with several arms, all of which are used; repeat it for a factorial "
            "trial"
        ),
    )
    add("--strata", **_several("COL"), help="the factors by which the trial is stratified")
    add(
        "--stratified",
        action="store_true",
        default=None,
        help="for hazard-ratio, the log-rank test stratified by --strata",
    )


def _repeated_measures(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("repeated measures").add_argument
    add("--visits", **_several("VISIT"), help="a wide file's columns, or a long file's visits, in order")
    add("--visit", metavar="COL", help="a long file's column of visits; it needs --id and --outcome")
    add(
        "--baseline-visit",
        metavar="LABEL",
        help="in a long file, make the outcome there the covariate baseline",
    )
    add("--visit-weights", **_several("WEIGHT"), help="mean, or one for each visit (default: the last alone)")
    add(
        "--standard-error",
        choices=("model", "kenward-roger", "sandwich"),
        help="(default: the model's, but the sandwich in a plan with unequal arms or --sd)",
    )


def _saved_plan(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("a saved plan").add_argument
    add(
        "--plan",
        metavar="PLAN.json",
        help="run its analysis. The flags that read a file default to those of planning",
    )
    add(
        "--rename",
        action="append",
        metavar="OLD=NEW",
        help="a column of the file, under the name that the plan knows",
    )
    add(
        "--earlier",
        nargs="*",
        action="extend",
        metavar="RESULT.json",
        help="the --json results of earlier looks and reviews; alone, it says that there were none",
    )


def _review(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the patients so far").add_argument
    add("file", metavar="FILE", help="the pooled patients")
    add("--enrolled", type=int, metavar="N", help="all those randomised, if the file has only some")
    add("--where", **_several("COL=VALUE"), help="keep these rows")
    for name in ("--outcome", "--exposure", "--time", "--visit"):
        add(name, metavar="COL", help="(default: as in planning)")
    for name in ("--event", "--censored"):
        add(name, action="append", metavar="COL[=VALUE]", help="(default: as in planning)")
    add("--visits", **_several("VISIT"), help="(default: as in planning)")
    add("--baseline-visit", metavar="LABEL", help="(default: as in planning)")


def _course(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reviews, looks and arms").add_argument
    add(
        "--review",
        nargs="*",
        type=float,
        metavar="SHARE",
        help="review the size, blinded, at these shares of it (default: 0.5 0.85)",
    )
    add(
        "--n-min", type=int, metavar="N", help="the least size that a review may set; events, if event-driven"
    )
    add("--n-max", type=int, metavar="N", help="the largest (default: twice the unadjusted size)")
    add(
        "--looks",
        **_several("SHARE"),
        type=float,
        help="interim analyses, at these shares of the patients or events",
    )
    add(
        "--spending",
        metavar="FUNCTION",
        help="obrien-fleming (default), pocock, or Hwang, Shih and DeCani's gamma",
    )
    add("--futility", metavar="FUNCTION", help="the same, for a futility boundary that is not binding")
    add("--arms", type=int, metavar="K", help="arms in all, the control included (default: 2)")
    add("--multiplicity", choices=_MULTIPLICITIES, help="for several arms (default: dunnett)")


def _trial_analysis(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the analysis").add_argument
    add(
        "--adjustment",
        choices=("full", "working"),
        help="for a score that is cross-fitted without the arms (default), or for the covariates themselves",
    )
    add("--learner", choices=_LEARNERS, help="the model behind that score (default: series)")
    add("--cv", metavar="FOLDS", help="its folds (default: 5)")
    add(
        "--time-grid",
        **_several("T"),
        type=float,
        help="the spacing or the times of the visits at which events are seen",
    )
    add("--margin", type=float, metavar="M", help="the value to test against, in place of no effect")
    add("--alpha", type=float, metavar="A", help="(default: 0.05)")
    add("--sides", type=int, choices=(1, 2), help="(default: 2)")
    add("--direction", choices=("above", "below"), help="for one side, where the effect is hoped to lie")
    add("--test", choices=("wald", "score"), help="for two risks (default: wald)")
    add(
        "--multiplicity",
        choices=_MULTIPLICITIES,
        help="compare each of several arms with the controls, under this rule",
    )
    add("--separate-slopes", action="store_true", help="fit each arm on its own")
    add(
        "--large-sample",
        action="store_true",
        help="the published variance, which is too small at ordinary sizes",
    )
    add("--seed", type=int, default=0, metavar="N", help="for the folds (default: 0)")
    add("--jobs", type=int, metavar="N", help="processes; -1 for all cores")


def _reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading the file").add_argument
    add(
        "--id",
        action="append",
        metavar="COL",
        help=(
            "the patient identifier, which must not repeat; give it again for one of two columns, such as "
            "a site and a number"
        ),
    )
    add("--join", action="append", metavar="FILE", help="more columns, matched on --id, as from CDISC's ADSL")
    add(
        "--recode",
        nargs="+",
        action="append",
        metavar=("COL", "OLD=NEW"),
        help="merge levels, or turn a label into a number",
    )
    add("--categorical", **_several("COL"), help="covariates whose numbers are codes, such as a site")
    add(
        "--missing",
        **_several("[COL=]CODE"),
        help="codes for missing, in one column or in all, beyond a blank, NA and a dot",
    )
    add("--drop-missing-outcome", action="store_true", help="leave out, and count, rows with no outcome")
    add(
        "--missing-outcome",
        choices=("error", "drop", "weight"),
        help="or weight the others by their chance of having one (default: error)",
    )
    add("--keep-case", action="store_true", help="treat labels such as Aa and AA as different")
    add(
        "--sheet",
        metavar="NAME",
        help="the Excel sheet, or the data frame in an R file (default: the one with the columns named)",
    )
    add("--header-row", type=int, metavar="N", help="the row of column names (default: found)")
    add("--last-row", type=int, metavar="N", help="the last patient's row, above any totals")
    add("--delimiter", metavar="CHAR", help="between fields; 'tab' for a tab (default: found)")
    add("--decimal", choices=("point", "comma"), help="the decimal mark (default: found)")
    add("--encoding", metavar="NAME", help="such as utf-8, cp1250 or shift_jis (default: found)")


def _analysis(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the analysis").add_argument
    add(
        "--adjustment",
        choices=("full", "working"),
        help="the efficient estimator (default), or a linear or proportional-odds model",
    )
    add(
        "--learner",
        choices=_LEARNERS,
        help=(
            "the model behind the full adjustment (default: series, the working model with any powers, "
            "splines and products that BIC selects)"
        ),
    )
    add("--cv", metavar="auto|none|FOLDS", help="cross-fitting (default: auto)")
    add("--ci", choices=("wald", "union-with-one", "double-bootstrap"), help="the interval (default: wald)")
    add("--scale", choices=("stabilized", "log", "logit", "identity"), help="of a Wald interval")
    add("--n-outer", type=int, metavar="N", help="resamples of the double bootstrap (default: 100)")
    add("--n-inner", type=int, metavar="N", help="simulated trials for each resample")
    add("--trial-size", type=int, metavar="N", help="patients in each simulated trial")
    add("--confidence-level", type=float, metavar="LEVEL", help="(default: 0.95)")
    add("--no-bias-correction", action="store_true", help="the paper's estimator, which overstates the gain")
    add("--population-weight", metavar="COL", help="weights for a trial with another mix of patients")
    add(
        "--match",
        **_several("COL=MEAN"),
        help="or the trial's expected baseline means; COL=LABEL:SHARE for a label, as in sex=F:0.6",
    )
    add("--cohort", metavar="COL", help="forecast, and plan for, a new cohort such as a country or a study")
    add("--seed", type=int, default=0, metavar="N", help="for folds and resamples (default: 0)")
    add("--jobs", type=int, metavar="N", help="processes; -1 for all cores")


def _trial_censoring(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("censoring, in the unit of --time").add_argument
    add("--dropout-rate", type=float, metavar="HAZARD", help="the future trial's hazard of dropping out")
    add("--accrual", type=float, metavar="T", help="the length of its recruitment")
    add(
        "--follow-up",
        type=float,
        metavar="T",
        help=(
            "the time from its last entry to its end; for rate-ratio without --accrual, each patient's "
            "time in it"
        ),
    )
    add("--time-grid", **_several("T"), type=float, help="the spacing of its visits, or their times")
    add(
        "--censoring-learner",
        choices=("kaplan-meier", *_LEARNERS),
        help="the model of the file's own censoring (default: chosen by BIC)",
    )


def _plan(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("a trial plan").add_argument
    add("--effect", type=float, metavar="E", help="treated against control, in the estimand's own unit")
    add("--n-unadjusted", type=int, metavar="N", help="the unadjusted total, worked out elsewhere")
    add("--power", type=float, metavar="P", help="(default: 0.9)")
    add("--alpha", type=float, metavar="A", help="(default: 0.05)")
    add("--sides", type=int, choices=(1, 2), help="(default: 2)")
    add("--allocation", type=float, metavar="SHARE", help="the treated share (default: 0.5)")
    add("--margin", type=float, metavar="M", help="the worst acceptable effect")
    add("--test", choices=("wald", "score"), help="for two risks (default: wald)")
    add(
        "--completion",
        **_several("SHARE"),
        type=float,
        help="the share still seen at each visit (default: as in the file)",
    )
    add("--dropout", type=float, metavar="SHARE", help="the share who give no outcome (default: 0)")
    add(
        "--control",
        **_several("VALUE"),
        type=float,
        help="the control arm's risk, rate, or share at each level",
    )
    add(
        "--sd", **_several("SD"), type=float, help="the outcome's standard deviation, or treated then control"
    )
    add(
        "--retained",
        **_several("SHARE"),
        type=float,
        help=(
            "the share of the covariates' correlation that holds in the trial, or treated then control "
            "(default: 1)"
        ),
    )


def _output(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--simulate", action="store_true", help="check the plan's power and type I error in simulated trials")
    add("--trials", type=int, metavar="N", help="how many (default: 2000)")
    add(
        "--truth",
        **_several("NAME=VALUE"),
        help="simulate another effect, control, sd or retained than planned",
    )
    add(
        "--vary",
        nargs="+",
        action="append",
        metavar=("NAME", "VALUE"),
        help="the sizes for several values of one of the plan's flags, as in --vary power 0.8 0.9",
    )
    add("--protocol", action="store_true", help="text for a protocol: the sample size and the analysis")
    add("--unit", metavar="WORD", help="of the time or the outcome, such as days, for that text")
    add("--save-plan", metavar="PLAN.json", help="save the plan, for analyse --plan and review")
    add("--overwrite", action="store_true", help="let --save-plan replace a different plan")
    add("--rank", action="store_true", help="the gain of each covariate alone, and added to the rest")
    add("--terms", action="store_true", help="the model's terms in full, with their knots and powers")


def _result(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the result").add_argument
    add("--json", action="store_true", help="print JSON, and nothing else, on standard output")
    add("--report", metavar="OUT.html", help="write a self-contained page")
    add("--title", metavar="TEXT", help="its heading, such as the trial's name")
