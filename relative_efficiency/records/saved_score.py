"""The score that a plan holds: the fit's own formula, a copy of its learner, or the reason for having
neither.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.models.standardise import standardise
from ..exceptions import OverfittingWarning
from ..inputs.sample import Sample
from ..learners.formula import ScoreFormula
from ..learners.prognostic_score import on_trial_scale
from ..learners.score_copy import copy_score
from ..text.messages import named
from ..text.notes import Notes
from ..trial.batch import TrialBatch
from ..trial.patient_pool import PatientPool
from ..trial.procedure import AnalysisOptions
from ..trial.randomisation import randomise
from .outcome_fit import OutcomeFit

# A plan warns where the copy's relative efficiency is this much above the learner's.
_LARGEST_LOSS = 0.02


@dataclass(frozen=True)
class SavedScore:
    """``agreement`` is the R^2 of a copy with the learner, and ``loss`` the relative efficiency that it
    gives up.
    """

    formula: ScoreFormula | None
    agreement: float | None = None
    loss: float = 0.0

    def describe(self) -> str | None:
        if self.agreement is None:
            return None
        return (
            "The trial uses a copy of that score, by a linear model and boosted regression trees. On "
            "made-up patients it agrees "
            f"with the learner at an R-squared of {self.agreement:.3f}."
        )

    def notes(self) -> Notes:
        notes = Notes()
        if self.loss > _LARGEST_LOSS:
            notes.add(
                f"The plan's copy of the score loses {self.loss:.3f} of the gain, so the trial will have "
                "less power "
                f"than planned. Lower {named('retained')}, or use a learner whose score is smoother.",
                OverfittingWarning,
            )
        return notes


@dataclass(frozen=True)
class ScoreSource:
    """A copy takes some seconds, so it is made when first asked for, and then serves every plan of the
    fit.
    """

    outcome: OutcomeFit
    pool: PatientPool

    @cached_property
    def saved(self) -> SavedScore:
        outcome = self.outcome
        planned = outcome.adjusts_for.score if outcome.adjusts_for else None
        if planned is None or planned.formula is not None:
            return SavedScore(outcome.formula if planned is None else planned.formula)
        assert outcome.learned_score is not None
        if not self.pool.covariates.preprocess:
            return SavedScore(None)
        formula, agreement = copy_score(outcome.learned_score, self.pool.covariates)
        return (
            SavedScore(formula)
            if formula.trees is None
            else SavedScore(formula, agreement, self._loss(formula))
        )

    def _loss(self, copy: ScoreFormula) -> float:
        """In the trial's own analysis of the external patients, split into two made-up arms."""
        pool, procedure, score = self.pool, self.outcome.procedure, self.outcome.learned_score
        assert procedure is not None and score is not None
        held_out = replace(score, fitted=score.fitted.among(pool.rows)).held_out(pool.covariates)
        copied = on_trial_scale(copy(pool.covariates.matrix), score.least_rate)[:, None]
        read = procedure.read(Sample(pool.covariates, pool.y, pool.weights), Notes())
        arms, errors = randomise(np.random.default_rng(0), (1, len(copied)), 0.5).astype(float), []
        for columns in (copied, held_out, copied[:, :0]):
            trial = TrialBatch(
                standardise(columns)[0].T[None],
                arms,
                tuple(part[None] for part in read.parts),
                np.ones(arms.shape),
            )
            errors.append(read.procedure.analyse(trial, AnalysisOptions()).std_errors(0.0)[0])
        return float(np.nan_to_num((errors[0] ** 2 - errors[1] ** 2) / errors[2] ** 2))
