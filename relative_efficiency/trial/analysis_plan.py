"""A plan that needs no external data: it runs the prespecified analysis, and is saved and loaded."""

import os
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any, Self

import pandas as pd
from numpy.typing import ArrayLike

from ..core.arrays import Array
from ..text.notes import Notes, listing
from ..text.page import Page, Printable
from .blinded_review import ReviewResult
from .conducted_plan import ConductedPlan
from .plan_file import PlanContents, read_plan
from .planned_analysis import course_in_words, expected_count
from .prespecified import TrialInputs

# Earlier looks and reviews: results, their dictionaries or their files.
Earlier = Sequence[Any] | None


class ProtocolText(str):
    """Text that shows as it prints. A saved plan's can also be called, as a :class:`TrialPlan`'s is."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)

    def __call__(self) -> Self:
        return self


class Conduct:
    """What a plan does once its trial has begun. A :class:`TrialPlan` and its loaded copy share it."""

    def _conducted(self) -> ConductedPlan:
        raise NotImplementedError

    @property
    def fingerprint(self) -> str:
        """The SHA-256 of all that decides the analysis. The protocol and each result quote it."""
        return self._conducted().fingerprint

    def analyse(
        self,
        X: ArrayLike,
        y: ArrayLike,
        treated: ArrayLike,
        *,
        strata: ArrayLike | None = None,
        interim: bool = False,
        earlier: Earlier = None,
        control_arm: Hashable | None = None,
    ) -> Any:
        """Run the prespecified analysis, with the plan's own hypothesis.

        Parameters
        ----------
        X : DataFrame or array
            The trial's covariates. A frame's columns may be in any order or letter case, among others.
        y : array-like
            Its outcomes, as for ``fit``.
        treated : array-like
            Booleans, or 0 and 1. With ``control_arm``, each patient's label.
        strata : array-like or DataFrame, optional
            By default, X's columns of the planned names.
        interim : bool, default False
            Whether this is an interim look. Its boundary is recomputed for the patients or events seen.
        earlier : list, optional
            Past looks and reviews: results, their dictionaries or their JSON files. The final analysis of a
            plan with looks needs it, and an empty list says that none was made.
        control_arm : label, optional
            The controls' label, for a plan with several arms.

        Returns
        -------
        TreatmentEffect
            As from :func:`estimate_effect`, with the plan's fingerprint.

        Raises
        ------
        InputError
            If the prespecified analysis cannot be run on these data.

        Examples
        --------
        >>> from relative_efficiency import AverageTreatmentEffect, datasets
        >>> plan = AverageTreatmentEffect().fit(*datasets.load_diabetes()).plan(effect=20)
        >>> result = plan.analyse(*plan.simulate(trials=1).trial(0))
        >>> result.to_dict()["fingerprint"] == plan.fingerprint
        True
        """
        notes = Notes()
        result = self._conducted().analyse(
            TrialInputs(X, y, treated, strata),
            notes,
            interim=interim,
            earlier=earlier,
            control_arm=control_arm,
        )
        notes.warn()
        return result

    def review(
        self,
        X: ArrayLike,
        y: ArrayLike,
        *,
        strata: ArrayLike | None = None,
        enrolled: int | None = None,
        earlier: Earlier = None,
    ) -> ReviewResult:
        """Review the size from the pooled patients so far, without their arms. See :class:`BlindedReview`.

        Parameters
        ----------
        X, y, strata : array-like
            As for :meth:`analyse`. In an event-driven trial, give every patient so far. In any other, give
            those who entered early enough to have reached the end of their follow-up, with any who have no
            outcome.
        enrolled : int, optional
            The patients randomised so far, if there are more than those. The size cannot fall below it.
        earlier : list, optional
            Past reviews and looks: results, their dictionaries or their JSON files.

        Returns
        -------
        ReviewResult
            It prints, and has ``n``, ``events``, ``next_review``, ``power``, ``at_limit`` and ``to_dict()``.

        Raises
        ------
        InputError
            If the plan has no review, the patients or events are too few, or an earlier result is another
            plan's.

        Examples
        --------
        >>> from relative_efficiency import AverageTreatmentEffect, datasets
        >>> X, y = datasets.load_diabetes()
        >>> plan = AverageTreatmentEffect().fit(X, y).plan(effect=20, review=True)
        >>> plan.review(X[:160], 1.3 * y[:160]).n > 1.4 * plan.n_recommended
        True
        """
        notes = Notes()
        result = self._conducted().review(
            TrialInputs(X, y, None, strata), notes, enrolled=enrolled, earlier=earlier
        )
        notes.warn()
        return result

    def boundaries(self) -> pd.DataFrame:
        """The planned boundaries, with a row for each analysis, the last included.

        Returns
        -------
        pandas.DataFrame
            ``share``, ``n``, any ``events`` and ``time``, ``efficacy_z``, ``futility_z`` (missing where there
            is none), the one-sided ``nominal_p``, the ``efficacy_effect`` that would just reach the boundary,
            and the chances of stopping there, under the planned effect and under the null.
        """
        rows = self._conducted().boundaries()
        frame = pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="analysis"))
        return frame.astype({"futility_z": float, "efficacy_effect": float})

    def prognostic_score(self, X: ArrayLike) -> Array:
        """The plan's score for each patient: the estimator's own, or the copy of a learner's.

        Parameters
        ----------
        X : DataFrame or array
            Covariates, as for :meth:`analyse`.

        Returns
        -------
        ndarray
            The score of each row of X.
        """
        notes = Notes()
        scores = self._conducted().prognostic_score(X, notes)
        notes.warn()
        return scores


class AnalysisPlan(Printable, Conduct):
    """A saved plan, as :func:`load_plan` returns it. It holds nothing of any external patient.

    Parameters
    ----------
    contents : internal
        A plan comes from :func:`load_plan`, and is not built directly.

    Attributes
    ----------
    protocol : str
        The protocol's text, as it was saved.
    n_recommended : int
        The patients to enrol or, with a review, to start from.
    expected_size : float
        The patients expected under the planned effect, allowing for any looks.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from relative_efficiency import AverageTreatmentEffect, datasets, load_plan
    >>> plan = AverageTreatmentEffect().fit(*datasets.load_diabetes()).plan(effect=20)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     plan.save(pathlib.Path(folder, "plan.json"))
    ...     loaded = load_plan(pathlib.Path(folder, "plan.json"))
    >>> loaded.protocol == plan.protocol()
    True
    """

    def __init__(self, contents: PlanContents) -> None:
        self._contents = contents
        self.protocol = ProtocolText("\n".join(contents.protocol))
        self.n_recommended = contents.sizes.get("recommended", 0)
        self.expected_size = expected_count(contents.boundaries, "n")

    def _conducted(self) -> ConductedPlan:
        return ConductedPlan.of(self._contents)

    def page(self) -> Page:
        contents, specification = self._contents, self._contents.analysis.specification
        table = [
            ["Size", "Patients"],
            *([name.capitalize(), f"{size:,}"] for name, size in contents.sizes.items()),
        ]
        facts = {
            "Hypothesis": specification.hypothesis.describe(),
            "Analysis": specification.describe(),
            "Covariates": listing(specification.covariates.titles, 30),
            **({"Strata": listing(specification.strata)} if specification.strata else {}),
            **course_in_words(contents.analysis.course),
            "Saved by": f"relative-efficiency {contents.versions.get('relative-efficiency')}",
            "Fingerprint": contents.fingerprint,
        }
        return Page(
            f"Saved plan: {contents.title}",
            contents.advice,
            table,
            facts,
            lists={"Warnings": contents.warnings},
        )


def load_plan(path: str | os.PathLike[str]) -> AnalysisPlan:
    """Open a plan that :meth:`TrialPlan.save` wrote, in this release or an earlier one.

    Loading runs no code from the file. It checks the fingerprint, and the terms and scores of a few made-up
    patients.

    Parameters
    ----------
    path : str or path
        The JSON file, of at most 20 MB.

    Returns
    -------
    AnalysisPlan
        It prints, and has ``analyse``, ``review``, ``boundaries``, ``protocol`` and ``fingerprint``.

    Raises
    ------
    InputError
        If the file is not a plan, is damaged or edited, or is in a newer format.

    See Also
    --------
    TrialPlan.save : Write the file.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from relative_efficiency import AverageTreatmentEffect, datasets, load_plan
    >>> plan = AverageTreatmentEffect().fit(*datasets.load_diabetes()).plan(effect=20)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     plan.save(pathlib.Path(folder, "plan.json"))
    ...     load_plan(pathlib.Path(folder, "plan.json")).fingerprint == plan.fingerprint
    True
    """
    return AnalysisPlan(read_plan(Path(path)))
