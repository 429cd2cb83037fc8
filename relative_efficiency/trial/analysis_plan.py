"""A plan that needs no external data: it runs the prespecified analysis, and is saved and loaded."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

from numpy.typing import ArrayLike

from ..core.arrays import Array
from ..text.notes import Notes, listing
from ..text.page import Page, Printable
from .conducted_plan import ConductedPlan
from .effect import TrialInputs
from .plan_file import PlanContents, read_plan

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
        self, X: ArrayLike, y: ArrayLike, treated: ArrayLike, *, strata: ArrayLike | None = None
    ) -> Any:
        """Run the prespecified analysis, with the plan's own hypothesis.

        Parameters
        ----------
        X : DataFrame or array
            The trial's covariates. A frame's columns may be in any order or letter case, among others.
        y : array-like
            Its outcomes, as for ``fit``.
        treated : array-like
            Booleans, or 0 and 1.
        strata : array-like or DataFrame, optional
            By default, X's columns of the planned names.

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
        result = self._conducted().analyse(TrialInputs(X, y, treated, strata), notes)
        notes.warn()
        return result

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
        The patients to enrol.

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
