"""A trial's size, with and without adjustment."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.parameters import Seed
from ..records.fit_record import FitRecord
from ..text.messages import InputError, Wording, in_python, render
from ..text.notes import Note
from ..text.output_files import check_destination, write_whole
from ..text.page import Json, Page, Printable
from ..text.parameter_checks import check_choice, check_number
from ..trial.analysis_plan import Conduct
from ..trial.conducted_plan import ConductedPlan
from ..trial.plan_file import plan_bytes
from ..trial.planned_analysis import expected_count
from .basis import NO_EFFECT_SIZE, PlanBasis, SizedPlan, why_not_saved
from .course import fixed_course, review_rule
from .design import Design
from .planned_trials import planned_simulator
from .power import MOST_PATIENTS
from .saving import conducted_plan, plan_contents
from .scenario import Scenario
from .sensitivity import assurance, changed_assumptions, under_review
from .simulate import simulate_plan
from .simulation import Simulation
from .text.analysis_text import Paragraph
from .text.plan_page import plan_page, plan_values, size_rows
from .text.protocol import protocol_paragraphs, write_protocol
from .text.warnings import plan_warnings
from .variations import vary_plan


class TrialPlan(Printable, Conduct):
    r"""The sizes of a trial, as returned by :meth:`RelativeEfficiencyEstimator.plan`.

    The unadjusted size is :math:`(z_\alpha + z_\beta)^2 (v_1 / \pi + v_0 / (1 - \pi)) / \Delta^2`. An
    adjusted trial of N patients that fits d slopes has that variance times
    :math:`\phi (N - 3) / (N - 3 - d)`, where :math:`\phi` is the relative efficiency under the plan's
    own effect, control arm and ``retained``.

    Parameters
    ----------
    record, design, wording : internal
        A plan comes from an estimator's ``plan`` method, and is not built directly.

    Attributes
    ----------
    n_unadjusted, n_adjusted, n_conservative, n_optimistic : int
        Patients to enrol in all arms together, which with looks is the most that will be needed: without
        adjustment, and with it at the estimate, the upper limit and the lower limit of the relative
        efficiency.
    n_recommended : int
        The recommended size: ``n_conservative`` where that saves patients, and else the larger of
        ``n_unadjusted`` and ``n_adjusted``. With a review it is the size to start from, which is
        ``n_adjusted``.
    n_stratified : int or None
        With strata, the size of a trial that adjusts for them alone, at the upper limit of their gain.

    Examples
    --------
    >>> from relative_efficiency import AverageTreatmentEffect, datasets
    >>> plan = AverageTreatmentEffect(adjustment="working").fit(*datasets.load_diabetes()).plan(effect=20)
    >>> plan.n_unadjusted, plan.n_adjusted, plan.n_conservative
    (628, 322, 362)
    >>> round(plan.power(300), 2), round(plan.detectable_effect(300), 1)
    (0.88, 20.7)
    """

    def __init__(self, record: FitRecord, design: Design, wording: Wording = in_python) -> None:
        basis = PlanBasis.of(record)
        self._sizing, self.design, self._wording = basis.size(design), design, wording
        self._plan = SizedPlan(basis, self._sizing)
        if design.review is not None:
            simulator = planned_simulator(
                self._plan, fixed_course(self._sizing, self._sizing.totals["adjusted"])
            )
            self._plan = replace(self._plan, review=review_rule(self._sizing, simulator))
        self._changed = changed_assumptions(self._plan)
        self.n_unadjusted = self._sizing.totals["unadjusted"]
        self.n_adjusted = self._sizing.totals["adjusted"]
        self.n_conservative = self._sizing.totals["conservative"]
        self.n_optimistic = self._sizing.totals["optimistic"]
        self.n_stratified = self._sizing.totals.get("stratified")
        self.n_recommended = self._sizing.recommended
        self.notes = plan_warnings(self._plan)

    @property
    def expected_size(self) -> float:
        """The patients expected under the planned effect, allowing for any looks."""
        return expected_count(self._plan.boundaries, "n") if self.design.looks else float(self.n_recommended)

    def belongs_to(self, record: FitRecord) -> bool:
        """Whether this plan was made from that fit.

        Parameters
        ----------
        record : FitRecord
            An estimator's ``record_``.

        Returns
        -------
        bool
            True if the estimand, the patients and the result are the same.
        """
        return self._plan.basis.fit_figures.matches(record.figures)

    def power(self, n: Any, analysis: str = "adjusted") -> Any:
        """The power with ``n`` patients enrolled in all.

        Parameters
        ----------
        n : float or array-like
            Patients enrolled in all arms together.
        analysis : {"adjusted", "unadjusted", "conservative", "optimistic"}, default "adjusted"
            Whether the gain is the estimate, none, or the upper or lower limit of the relative efficiency.

        Returns
        -------
        float or ndarray
            The power at each size.
        """
        if np.ndim(n):
            return np.array([self.power(size, analysis) for size in n])
        return self._scenario(analysis).power(_enrolled(n))

    def assurance(self, n: Any) -> Any:
        """The adjusted power with ``n`` patients, averaged over the uncertainty in the relative efficiency.

        Its logarithm is taken as normal on each side of the estimate, with the spreads that give its limits.

        Parameters
        ----------
        n : float or array-like
            Patients enrolled in all arms together.

        Returns
        -------
        float or ndarray
            The mean power at each size.
        """
        if np.ndim(n):
            return np.array([self.assurance(size) for size in n])
        return assurance(self._plan, _enrolled(n))

    def sensitivity(self, n: float | None = None) -> pd.DataFrame:
        """The adjusted analysis with one assumption changed at a time, starting from the estimated gain.

        Parameters
        ----------
        n : float, optional
            Patients enrolled in all; by default ``n_recommended``.

        Returns
        -------
        pandas.DataFrame
            A row for each assumption: its ``relative_efficiency``, the ``power`` with ``n`` patients, and the
            ``total`` that would restore the plan's power. With a review, also the ``fixed_power`` of the size
            that would be recommended without one, and the ``reviewed_total`` and ``reviewed_power`` that it
            leads to.
        """
        enrolled = self.n_recommended if n is None else _enrolled(n)
        rows = [
            {"relative_efficiency": each.ratio, "power": each.power(enrolled), "total": each.total()}
            | under_review(self._plan, each)
            for each in self._changed.values()
        ]
        return pd.DataFrame(rows, pd.Index(list(self._changed), name="doubt"))

    def detectable_effect(self, n: float, analysis: str = "adjusted") -> float:
        """The effect nearest the null or the margin that ``n`` patients detect with the plan's power.

        It lies on the side of the plan's effect. Without one it is an increase, or for a time to an event a
        lower hazard.

        Parameters
        ----------
        n : float
            Patients enrolled in all arms together.
        analysis : str, default "adjusted"
            As for :meth:`power`.

        Returns
        -------
        float
            The effect, in the estimand's own unit.

        Raises
        ------
        InputError
            If no possible effect has that power.
        """
        check_choice("analysis", analysis, list(self._sizing.scenarios))
        if self._plan.specification is None:
            raise InputError(NO_EFFECT_SIZE)
        effect = self._sizing.detectable_effect(_enrolled(n), analysis)
        if effect is None:
            raise InputError(
                f"With n={n:g} patients no possible effect has power {self.design.power:g}. Use a larger n."
            )
        return effect

    def simulate(
        self,
        n: int | None = None,
        *,
        trials: int = 2000,
        analysis: str = "adjusted",
        truth: Mapping[str, Any] | None = None,
        random_state: Seed = 0,
        n_jobs: int | None = None,
        progress: bool | str = "auto",
    ) -> Simulation:
        """Simulate whole trials, and analyse each as planned, with any reviews and looks.

        Patients have the external patients' own covariates, and outcomes drawn from the plan's model of their
        arm. That checks the plan's formulas, and not whether the past patients resemble the trial's.

        Parameters
        ----------
        n : int, optional
            Patients enrolled in all; by default ``n_recommended``.
        trials : int, default 2000
            How many trials under the effect. As many again are at the null or the margin.
        analysis : {"adjusted", "unadjusted", "conservative", "optimistic"}, default "adjusted"
            The gain, as for :meth:`power`.
        truth : mapping, optional
            Draw from another ``effect``, ``control``, ``sd`` or ``retained``, and keep the plan as it is.
        random_state : int, default 0
            The seed. The result does not depend on ``n_jobs`` or on joblib's backend.
        n_jobs : int, optional
            Processes, through joblib.
        progress : bool or "auto", default "auto"
            ``"auto"`` shows a bar on a terminal or in a notebook, once a run has taken three seconds.

        Returns
        -------
        Simulation
            It prints, and has ``power``, ``type_i_error``, ``mean_size``, ``sizes``, ``to_frame()``,
            ``to_dict()`` and ``trial(k)``.

        Raises
        ------
        InputError
            If the plan has no effect, or is for a :class:`CustomEstimand`.

        Examples
        --------
        >>> from relative_efficiency import AverageTreatmentEffect, datasets
        >>> plan = AverageTreatmentEffect(adjustment="working").fit(*datasets.load_diabetes()).plan(effect=20)
        >>> abs(plan.simulate(plan.n_adjusted).power - 0.9) < 0.03
        True
        """
        return simulate_plan(
            self._plan,
            n,
            trials=trials,
            analysis=analysis,
            truth=truth,
            random_state=random_state,
            n_jobs=n_jobs,
            progress=progress,
            wording=self._wording,
        )

    def vary(self, **lists: Iterable[object]) -> pd.DataFrame:
        """The sizes for each combination of several values of the plan's parameters.

        Parameters
        ----------
        **lists : sequence
            Values for any parameters of ``plan``, such as ``effect`` or ``power``. The others stay as
            planned. A size given as ``n_unadjusted`` changes in proportion to the formula's own.

        Returns
        -------
        pandas.DataFrame
            A row for each combination: its values, ``n_unadjusted``, ``n_adjusted``, ``n_recommended``, and
            any ``n_stratified`` and ``events`` (at the recommended size). One that cannot be planned has no
            sizes, and says why in ``reason``.

        Raises
        ------
        InputError
            If a name is not a parameter of ``plan``.

        Examples
        --------
        >>> from relative_efficiency import AverageTreatmentEffect, datasets
        >>> plan = AverageTreatmentEffect(adjustment="working").fit(*datasets.load_diabetes()).plan(effect=20)
        >>> plan.vary(power=[0.8, 0.9])["n_recommended"].tolist()
        [274, 362]
        """
        return vary_plan(self._plan, lists, self._wording)

    def protocol(self, unit: str | None = None) -> str:
        """Text for a protocol: the sample size, the primary analysis, and their references.

        Parameters
        ----------
        unit : str, optional
            That of the time or the outcome, such as ``"days"`` or ``"mmHg"``.

        Returns
        -------
        str
            Short headed paragraphs, with the terms in a table. Every number in them comes from the plan.

        Examples
        --------
        >>> from relative_efficiency import AverageTreatmentEffect, datasets
        >>> plan = AverageTreatmentEffect(adjustment="working").fit(*datasets.load_diabetes()).plan(effect=20)
        >>> "will enrol 362 patients" in plan.protocol(unit="points")
        True
        """
        return write_protocol(paragraphs_of(self, unit))

    def save(self, path: str | os.PathLike[str], *, unit: str | None = None) -> None:
        """Write the plan as one JSON file, which :func:`load_plan` opens with no external data.

        The file holds no code and no patient's row, and is written whole or not at all. A formula is saved
        exactly. Any other learner's score is copied by boosted trees, and :meth:`analyse` uses that copy too.

        Parameters
        ----------
        path : str or path
            The file to write.
        unit : str, optional
            That of the time or the outcome, for the protocol's text.

        Raises
        ------
        InputError
            If the score can have no copy, as with ``preprocess=False`` or a pipeline's earlier steps.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> from relative_efficiency import AverageTreatmentEffect, datasets
        >>> plan = AverageTreatmentEffect().fit(*datasets.load_diabetes()).plan(effect=20)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     plan.save(pathlib.Path(folder, "plan.json"))
        ...     plan.fingerprint in pathlib.Path(folder, "plan.json").read_text("utf-8")
        True
        """
        check_destination(Path(path), "plan")
        write_whole(Path(path), saved_bytes(self, unit), "plan")
        self._plan.score.notes().warn()

    def _conducted(self) -> ConductedPlan:
        return self._as_conducted

    @cached_property
    def _as_conducted(self) -> ConductedPlan:
        return conducted_plan(self._plan)

    def to_frame(self) -> pd.DataFrame:
        """A row for each analysis: its relative efficiency, its patients, and any events expected.

        Returns
        -------
        pandas.DataFrame
            Indexed by the analysis.
        """
        return pd.DataFrame.from_dict(size_rows(self._sizing), orient="index").rename_axis("analysis")

    def to_dict(self) -> Json:
        """The design, the arms, the sizes, the advice and the assumptions, as plain Python values.

        Returns
        -------
        dict
            The key ``plan`` of the command's JSON result.
        """
        return plan_values(self._plan, self.sensitivity(), self._wording)

    def page(self) -> Page:
        return plan_page(self._plan, self._changed, self.worded_notes(), self._wording)

    def worded_notes(self) -> list[Note]:
        """The plan's own warnings, with parameters named as its user gave them.

        Returns
        -------
        list
            The notes, each with its ``text`` and ``warning``.
        """
        return [
            Note(render(note.message, self._wording), note.warning)
            for note in [*self.notes, *self._plan.score.notes()]
        ]

    def _scenario(self, analysis: str) -> Scenario:
        check_choice("analysis", analysis, list(self._sizing.scenarios))
        return self._sizing.scenarios[analysis]


def _enrolled(n: float) -> float:
    return check_number("n", n, 0, 10 * MOST_PATIENTS)


def sized_plan(plan: TrialPlan) -> SizedPlan:
    """The data behind a plan, for the report and the command."""
    return plan._plan


def paragraphs_of(plan: TrialPlan, unit: str | None) -> list[Paragraph]:
    can_be_saved = plan._plan.specification is not None and not why_not_saved(plan._plan)
    return protocol_paragraphs(plan._plan, unit, plan.fingerprint if can_be_saved else None)


def saved_bytes(
    plan: TrialPlan, unit: str | None, source: Json | None = None, reading: Json | None = None
) -> bytes:
    """The saved plan. The command adds the external file's checksum, and the flags that read it."""
    contents = plan_contents(
        plan._plan,
        plan._conducted(),
        protocol=plan.protocol(unit),
        warnings=[str(note) for note in plan.worded_notes()],
        source=source or {},
        reading=reading or {},
    )
    return plan_bytes(contents)
