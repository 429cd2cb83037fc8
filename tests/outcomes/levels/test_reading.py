import numpy as np
import pandas as pd
import pytest
from pytest import approx

from relative_efficiency import AverageTreatmentEffect, DifferenceInMeans, LogOddsRatio, MannWhitney
from tests import samples
from tests.samples import figures

WORDS = ["None", "Some", "Marked"]


@pytest.mark.parametrize("kind", samples.ORDINAL)
def test_every_form_of_levels_gives_one_result(kind):
    X, y = samples.ordinal(cuts=(-1, 1))
    expected = approx(figures(kind().fit(X, y)))
    assert figures(kind().fit(X, 10 * y + 5)) == expected
    assert figures(kind().fit(X, pd.Categorical.from_codes(y, WORDS, ordered=True))) == expected
    assert figures(kind(levels=WORDS).fit(X, [WORDS[level] for level in y])) == expected


@pytest.mark.parametrize(
    ("estimator", "y", "message"),
    [
        (AverageTreatmentEffect(), [np.nan, *range(29)], r"missing.*index 0"),
        (MannWhitney(), [None, *"ab" * 14, "a"], r"missing.*index 0"),
        (AverageTreatmentEffect(), [2.5] * 30, "constant: every patient has 2.5"),
        (MannWhitney(), ["a"] * 30, "constant"),
        (AverageTreatmentEffect(), [np.inf, *range(29)], "infinite"),
        (MannWhitney(), WORDS * 10, "3 labels with no order.*levels="),
        (MannWhitney(levels=WORDS[:2]), WORDS * 10, "'Marked'.*not among its levels"),
        (AverageTreatmentEffect(), WORDS * 10, "must hold numbers"),
        (LogOddsRatio(), np.arange(30) / 7, "looks continuous"),
        (MannWhitney(adjustment="working"), np.arange(30) / 7, "adjustment='full'"),
        (DifferenceInMeans(scores=[1, 2]), [0, 1, 2] * 10, "2 values for the 3 levels"),
    ],
)
def test_refusals(estimator, y, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit(samples.continuous(30, 1)[0], y)
