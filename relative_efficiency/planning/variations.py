"""A plan's sizes over several values of its parameters."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ..text.figures import round_up
from ..text.messages import InputError, Wording, named, render
from ..text.notes import listing
from ..text.page import Json, Page
from .basis import SizedPlan
from .design import Design
from .sizing import Sizing

SIZE_COLUMNS = ["n_unadjusted", "n_adjusted", "n_recommended"]
_MOST_ROWS = 10_000
_RESULTS = {
    "n_stratified": "Strata alone",
    "n_adjusted": "At the estimate",
    "n_recommended": "Recommended",
    "events": "Events",
}


def vary_plan(plan: SizedPlan, lists: Mapping[str, Any], wording: Wording) -> pd.DataFrame:
    sizing, stated = plan.sizing, vars(plan.design)
    unknown = [name for name in lists if name not in stated]
    if unknown or not lists:
        raise InputError(
            f"{named('vary')} takes lists of the plan's parameters ({listing(list(stated), 20)}); got "
            f"{listing(unknown) or 'none'}."
        )
    values = {name: _as_list(name, given) for name, given in lists.items()}
    if math.prod(map(len, values.values())) > _MOST_ROWS:
        raise InputError(f"{named('vary')} would make more than {_MOST_ROWS:,} rows. Give fewer values.")
    rows = []
    for combination in product(*values.values()):
        changes: Json = dict(zip(values, combination, strict=True))
        try:
            design = plan.design.changed(**changes)
            if design.n_unadjusted is not None and "n_unadjusted" not in changes:
                design = replace(design, n_unadjusted=_rescaled_size(plan, design))
            row = _sizes(plan.basis.size(design, with_lower_limit=False))
        except InputError as error:
            row = {"reason": render(error.message, wording)}
        rows.append(row | changes)
    results = SIZE_COLUMNS + ["n_stratified"] * ("stratified" in sizing.totals)
    events = ["events"] * (
        sizing.events(1) is not None and (stated["effect"] is not None or "effect" in values)
    )
    frame = pd.DataFrame(rows, columns=[*dict.fromkeys([*values, *results, *events, "reason"])])
    frame = frame.astype({name: "Int64" for name in results if name not in values})
    return frame.assign(reason=frame["reason"].astype(object).fillna(""))


def _rescaled_size(plan: SizedPlan, design: Design) -> int:
    """The size that was given, changed in the proportion in which the formula's own would change."""
    planned = plan.design
    assert planned.n_unadjusted is not None
    if planned.effect is not None and design.effect is not None:
        before, after = (
            plan.basis.size(replace(each, n_unadjusted=None), with_lower_limit=False)
            .scenarios["unadjusted"]
            .analysed()
            * each.in_all_arms
            for each in (planned, design)
        )
        return round_up(planned.n_unadjusted * after / before)
    for name in ("effect", "margin", "control", "sd", "test"):
        if str(getattr(design, name)) != str(getattr(planned, name)):
            raise InputError(
                f"The size given does not say how it would change with {named(name)}. Give the plan the "
                f"{named('effect')} that {named('n_unadjusted')} was worked out for."
            )
    before, after = (_size_for_unit_effect(plan, each) for each in (planned, design))
    return round_up(planned.n_unadjusted * after / before)


def _size_for_unit_effect(plan: SizedPlan, design: Design) -> float:
    scale = plan.basis.size(design, with_lower_limit=False).scale
    inflation = scale.looks.inflation if scale.looks else 1.0
    return scale.z_sum**2 * inflation * design.in_all_arms / (design.allocation * (1 - design.allocation))


def varied_names(scenarios: pd.DataFrame) -> list[str]:
    """The columns before the results. A size that was given is among them if it comes first or alone."""
    names = list(scenarios.columns[: list(scenarios.columns).index("n_adjusted")])
    return names[:-1] if names[-1] == "n_unadjusted" and len(names) > 1 else names


def check_scenarios(scenarios: object) -> None:
    if not (isinstance(scenarios, pd.DataFrame) and {*SIZE_COLUMNS, "reason"} <= set(scenarios.columns)):
        raise TypeError(f"scenarios must be what plan.vary(...) returns; got {type(scenarios).__name__}.")


def scenario_records(scenarios: pd.DataFrame) -> list[Json]:
    return json.loads(scenarios.to_json(orient="records", double_precision=15))


def scenarios_page(scenarios: pd.DataFrame) -> Page:
    varied = varied_names(scenarios)
    results = {
        name: title
        for name, title in ({"n_unadjusted": "Unadjusted"} | _RESULTS).items()
        if name in scenarios and name not in varied
    }
    table, reasons = [[*varied, *results.values()]], []
    for row in scenarios.to_dict("records"):
        cells = [f"{row[name]:.6g}" if isinstance(row[name], float) else str(row[name]) for name in varied]
        table.append(cells + ["-" if pd.isna(row[name]) else f"{round_up(row[name]):,}" for name in results])
        if row["reason"]:
            reasons.append(
                f"{', '.join(f'{name} {cell}' for name, cell in zip(varied, cells, strict=True))}: "
                f"{row['reason']}"
            )
    lead = "Patients to enrol in all arms together, with all else as in the plan." + (
        " The events are those of the recommended size." if "events" in results else ""
    )
    return Page("Sizes under other assumptions", lead, table, lists={"Not planned": reasons})


def _as_list(name: str, given: object) -> list[object]:
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str | Mapping) else [given]
    if not values:
        raise InputError(f"{named('vary')} has no values for {name!r}. Give at least one.")
    return [value.item() if isinstance(value, np.generic) else value for value in values]


def _sizes(sizing: Sizing) -> Json:
    return {
        "n_unadjusted": sizing.totals["unadjusted"],
        "n_adjusted": sizing.totals["adjusted"],
        "n_recommended": sizing.recommended,
        "n_stratified": sizing.totals.get("stratified"),
        "events": None if sizing.design.effect is None else sizing.events(sizing.recommended),
    }
