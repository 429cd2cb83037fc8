import numpy as np
import pandas as pd
import pytest
from pytest import approx

from relative_efficiency import OddsRatio

FIRST = """
    26.3 -17.1 25.7 -1 11.9 -2.7 11.4 9.6 -30 -17.5 -1.6 9.4 -19.8 -3.4 -30 8.9 -26 5.3 -15.1 3 11.2 -4
    2.4 -20.3 -12.4 -9 -13.2 13.4 -15.3 -16.4 -6.2 13.4 6.1 1.4 18.1 0.1 10 11.3 20.8 28.9 -16.2 -10.4
    -12.6 4.6 -23.5 30 8.9 -11.3 14.5 11.5 -13.9 -15.7 -8.4 -8
"""
SECOND = """
    3812 101 101 76 2507 5 1246 308 1648 38 2883 101 620 2180 539 1 116 133 1648 308 2507 3315 25 233 88
    2 1648 5 19 4 468 88 2883 3 25 819 3315 713 4 9 2883 38 468 1246 1648 38 22 1 38 1 16 11 2 19
"""
EVENTS = "101001011111001011101111100010100110101101100110101000"


def test_near_copies_of_columns_give_the_gain_of_their_differences():
    """Both tables span the same columns. The copies differ in three patients, whom they separate."""
    X = pd.DataFrame({"first": FIRST.split(), "second": SECOND.split()}).astype(float)
    copies = X.copy()
    copies.loc[[17, 40], "first"] = X["first"].drop([17, 40]).mean()
    copies.loc[20, "second"] = 468
    y = np.array(list(EVENTS), dtype=int)
    near, apart = (OddsRatio().fit(X.join(other.add_suffix(" again")), y) for other in (copies, copies - X))
    assert near.relative_efficiency_ == approx(apart.relative_efficiency_, rel=1e-6)


@pytest.mark.parametrize("seed", range(30))
def test_near_copies_in_the_working_model(seed):
    """Both tables span the same columns. The copies differ in three patients, whom they separate."""
    rng = np.random.default_rng(seed)
    X, y = rng.normal(size=(54, 2)), np.append([1, 0, 1], rng.integers(0, 2, 51))
    differences = np.zeros((54, 2))
    differences[:3] = [[-0.4, 0], [1.0, 0], [0, -1.8]]
    near_copies, apart = (
        OddsRatio(adjustment="working").fit(np.column_stack([X, other]), y).relative_efficiency_
        for other in (X + differences, differences)
    )
    assert near_copies == approx(apart, rel=1e-5)
