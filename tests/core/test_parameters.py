import numpy as np
import pytest

import fitfert as ff
from fitfert.core.composition import feticide_by_class


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"fecundability": 0}, "fecundability"),
        ({"rest": 0.5}, "postpartum period"),
        ({"rest": {1: 0.5, 2: 0.6}}, "sum to 1"),
        ({"rest": "1:x"}, "not a postpartum period"),
        ({"fecund": 1.2}, "fecund"),
        ({"fecund": [1, 1]}, "30 ages"),
        ({"male_share": 105}, "105/205"),
        ({"boy_mortality": 68}, "per 1,000"),
        ({"feticide": {"X": 0.1}}, "class of family"),
        ({"feticide": {"FF": 0.1, "FFF": 0.2}}, "two rates"),
        ({"marriage": {15: 0.7, 20: 0.7}}, "shares marrying"),
        ({"ages": (5, 44)}, "first age"),
    ],
)
def test_impossible_parameters_are_named(change, cause):
    with pytest.raises(ff.InputError, match=cause):
        ff.Reproduction(**{"fecundability": 0.6, "rest": 1.75} | change)


def test_delta_goes_to_the_class_of_its_family():
    assert feticide_by_class({"F": 0.1, "FF": 0.3, "FM": 0.05}).tolist() == [0, 0.1, 0.3, 0, 0.05, 0]


def test_the_marriage_schedule_has_its_stated_mean_and_deviation():
    edges = np.linspace(0, 120, 24001)
    mass, age = np.diff(ff.MarriageSchedule(21, 4).married_by(edges)), edges[1:] - 0.0025
    assert mass @ age == pytest.approx(21, abs=0.01)
    assert np.sqrt(mass @ (age - 21) ** 2) == pytest.approx(4, abs=0.01)
