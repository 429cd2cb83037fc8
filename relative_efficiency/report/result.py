"""One analysis and its origin, as terminal text and as JSON."""

from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from ..gain.cohorts import CohortForecast
from ..inputs.parameters import Seed
from ..planning.simulation import Simulation
from ..planning.trial_plan import TrialPlan
from ..planning.variations import scenario_records, scenarios_page
from ..summary import Summary
from ..text.notes import counted
from ..text.output_files import versions
from ..text.page import Json, Page, percent_level
from ..trial.blinded_review import ReviewResult
from ..trial.several_arms import Comparisons
from ..trial.treatment_effect import TreatmentEffect

# Keys may be added under this number. Renaming or removing one, or changing its meaning, needs the next.
FORMAT_VERSION = 1


@dataclass(frozen=True)
class DataFile:
    """The file, and what became of its rows: ``read``, ``not_selected``, ``missing_outcome``, ``used``."""

    file: str
    sha256: str
    rows: dict[str, int]
    # What the front end calls its way of choosing rows.
    chooser: str
    # The name and the checksum of each file that was joined to it.
    joined: tuple[dict[str, str], ...] = ()

    @property
    def files(self) -> list[dict[str, str]]:
        return [{"file": self.file, "sha256": self.sha256}, *self.joined]

    def to_dict(self) -> Json:
        return {**self.files[0], "rows": self.rows, "joined": list(self.joined)}

    def describe_rows(self) -> str:
        reasons = {
            "not_selected": f"not chosen by {self.chooser}",
            "missing_outcome": "dropped for a missing outcome",
            "zero_weight": "of weight 0",
            "no_exposure": "with no exposure",
        }
        left_out = [f"{self.rows[key]:,} {reason}" for key, reason in reasons.items() if self.rows[key]]
        read, used = counted(self.rows["read"], "row"), self.rows["used"]
        return f"{read} read, {', '.join(left_out) or 'none dropped'}, {used:,} used"


@dataclass(frozen=True, kw_only=True)
class Result:
    summary: Summary
    command: str
    seed: Seed
    plan: TrialPlan | None = None
    simulation: Simulation | None = None
    scenarios: pd.DataFrame | None = None
    unit: str | None = None
    title: str | None = None
    with_protocol: bool = False
    ranking: pd.DataFrame | None = None
    cohorts: CohortForecast | None = None
    source: DataFile | None = None
    settings: dict[str, Any] = field(default_factory=dict)

    def text(self) -> str:
        parts = [f"{self.source.file}: {self.source.describe_rows()}."] if self.source else []
        pages = [
            None if self.plan is None else self.plan.page(),
            None if self.simulation is None else self.simulation.page(),
            None if self.scenarios is None else scenarios_page(self.scenarios),
            self.summary.page(),
            None if self.cohorts is None else self.cohorts.page(),
            self.ranking_page(),
        ]
        if pages[0] is not None:
            # The fit's warnings bear on the plan, which comes first.
            of_fit = [note.text for note in self.summary.record.notes if note.warning]
            pages[0] = replace(
                pages[0],
                title=self.title or pages[0].title,
                warnings=[*dict.fromkeys([*of_fit, *pages[0].warnings])],
            )
        parts += [page.text() for page in pages if page]
        if self.plan is not None and self.with_protocol:
            parts.append(f"For the protocol\n================\n{self.plan.protocol(self.unit)}")
        return "\n\n".join(parts)

    def to_dict(self) -> Json:
        summary = self.summary.to_dict()
        for note in self.plan.worded_notes() if self.plan else []:
            summary["notes"] += [str(note)] * (str(note) not in summary["notes"])
            summary["warnings"] = sorted(
                {*summary["warnings"], *([note.warning.__name__] if note.warning else [])}
            )
        return {
            "format_version": FORMAT_VERSION,
            **summary,
            "title": self.title,
            "settings": self.settings,
            "data": None if self.source is None else self.source.to_dict(),
            "plan": None if self.plan is None else self.plan.to_dict(),
            "simulation": None if self.simulation is None else self.simulation.to_dict(),
            "scenarios": None if self.scenarios is None else scenario_records(self.scenarios),
            "protocol": str(self.plan.protocol(self.unit)) if self.plan and self.with_protocol else None,
            "ranking": None if self.ranking is None else self.ranking.reset_index().to_dict("records"),
            "cohorts": None if self.cohorts is None else self.cohorts.to_dict(),
            "command": self.command,
            "versions": versions(),
        }

    def ranking_page(self) -> Page | None:
        if self.ranking is None:
            return None
        interval = f"{percent_level(self.summary.record.confidence_set.confidence_level)} interval"
        table = [["Covariate", "Alone", interval, "Added", interval]]
        for name, row in self.ranking.iterrows():
            table.append([str(name)])
            for kind in ("alone", "added"):
                table[-1] += [f"{row[kind]:.3f}", f"{row[f'{kind}_low']:.3f} to {row[f'{kind}_high']:.3f}"]
        lead = (
            "Alone is the relative efficiency with this covariate only. Added is the variance with all the "
            "covariates over that without this one; above 1, the covariate adds less than its coefficient "
            "costs. Choosing the best few of many overstates their gain."
        )
        return Page("Covariates, best first", lead, table)


@dataclass(frozen=True, kw_only=True)
class TrialResult:
    effect: TreatmentEffect | Comparisons | ReviewResult
    command: str
    title: str | None = None
    source: DataFile | None = None
    settings: Json = field(default_factory=dict)

    def text(self) -> str:
        origin = f"{self.source.file}: {self.source.describe_rows()}.\n\n" if self.source else ""
        return origin + self.effect.page().text()

    def to_dict(self) -> Json:
        return {
            "format_version": FORMAT_VERSION,
            **self.effect.to_dict(),
            "settings": self.settings,
            "data": None if self.source is None else self.source.to_dict(),
            "command": self.command,
            "versions": versions(),
        }
