"""Real intervals with the sexes drawn again. `benchmarks/null_controls.py` has the long version."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import null_controls
from benchmarks.null_controls import redrawn
from fitfert.core.composition import CLASSES

pytestmark = pytest.mark.filterwarnings("ignore::fitfert.FitWarning")


@pytest.fixture(params=["colombia", "dhs"])
def survey(request):
    return request.getfixturevalue(request.param)


def test_only_the_sexes_are_drawn_again_and_at_the_natural_ratio(survey):
    drawn = [redrawn(survey, seed) for seed in range(50)]
    pd.testing.assert_frame_equal(drawn[0].births.drop(columns="male"), survey.births.drop(columns="male"))
    assert np.mean([null_controls.sex_ratio(x) for x in drawn]) == pytest.approx(106, abs=0.75)


def test_the_models_of_selection_find_none(survey):
    rejected = pd.DataFrame([null_controls.selection_tests(redrawn(survey, seed)) for seed in range(12)])
    # A 5% test rejects over 3 of 12 with a chance of 0.002.
    assert rejected.sum().max() <= 3


def test_the_family_model_finds_no_selection_and_no_preference(survey):
    found = pd.DataFrame([null_controls.projected(redrawn(survey, seed)) for seed in range(2)])
    # δ is from recent births, and one sample's recent births differ from all its births by chance.
    assert found["projected"].mean() == pytest.approx(found["recent births"].mean(), abs=1)
    assert found[["finds missing girls", "finds sex preference"]].sum().tolist() == [0, 0]


def test_simulated_selection_is_projected_at_the_datas_ratio(colombia):
    # One draw of the sexes leaves an error of 3 boys per 100 girls, so δ is given and the data's ratio is a mean.
    weights = null_controls.period_weights(colombia)
    ratio = np.mean([null_controls.sex_ratio(redrawn(colombia, seed, delta=0.5), weights) for seed in range(200)])
    deltas = {f"delta[{name}]": 0.5 if name in ("0M1F", "0M2+F") else 0 for name in CLASSES}
    found = null_controls.projected(redrawn(colombia, 0, delta=0.5), classic=True, fixed=deltas)
    assert ratio > 112
    assert found["projected"] == pytest.approx(ratio, abs=1)
