import numpy as np
import pytest

from relative_efficiency import AverageTreatmentEffect, UnionWithOne, Wald
from tests import samples


@pytest.mark.parametrize("kind", samples.EVERY)
def test_the_interval_is_walds_and_a_clear_gain_rejects_one(kind):
    estimator, X, y = samples.case(kind, n=4000, ci=Wald("log"))
    wald = estimator.fit(X, y).confidence_set_
    assert estimator.set_params(ci=UnionWithOne(Wald("log"))).fit(X, y).confidence_set_ == wald


def test_the_set_can_have_two_pieces():
    estimator = AverageTreatmentEffect(ci="union-with-one")
    sets = [
        estimator.fit(*samples.continuous(345, seed=seed, truth=0.85)).confidence_set_ for seed in range(10)
    ]
    split = [each for each in sets if each.includes_one and each.high < 1]
    assert split and all(
        1 in each and (each.high + 1) / 2 not in each and each.hull().high == 1 for each in split
    )


def test_the_split_sample_test_keeps_its_level():
    estimator = AverageTreatmentEffect(adjustment="working", ci="union-with-one")
    fits = (estimator.fit(*samples.continuous(400, seed=seed, truth=1.0)) for seed in range(500))
    # 0.05, within three Monte Carlo standard errors.
    assert 0.02 < np.mean(["rejects 'no gain'" in samples.notes(fit) for fit in fits]) < 0.08
