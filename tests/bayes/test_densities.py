"""Each PyMC model's likelihood is the frequentist one, and its priors are what they are said to be."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fitfert as ff
from fitfert.bayes.coordinates import Alone, log_posterior
from fitfert.bayes.density import AdjustedLikelihood, Density
from fitfert.bayes.general import GeneralPlan
from fitfert.bayes.hamiltonian import stretched
from fitfert.bayes.options import Sampling
from fitfert.bayes.pooling import Pooled
from fitfert.bayes.space import Space
from fitfert.inference.blocks import Parameter
from fitfert.inference.likelihood import parameter_jacobian
from fitfert.inference.ties import is_tied

pytestmark = pytest.mark.filterwarnings("ignore::fitfert.FitWarning")
REST = {1: 0.4, 1.75: 0.6}
MODELS = {
    "counts": lambda survey, by: ff.SinghYadava(survey, 7, REST, by=by),
    "reconception": lambda survey, by: ff.Reconception(survey, by=by),
    "family": lambda survey, by: ff.FamilyBuilding(survey, "2C,1S2C,2S,none", classic=by is not None, by=by),
}


@pytest.mark.parametrize("by", [None, "residence"])
@pytest.mark.parametrize("name", MODELS)
def test_the_pymc_likelihood_is_the_frequentist_one(survey, evaluate, name, by):
    model = MODELS[name](survey, by)
    theta, found = evaluate(model.pymc_model(), "theta", "likelihood")
    groups = [build() for build in model.builders(alike=True).values()]
    assert found == pytest.approx(sum(x.penalised(row) for x, row in zip(groups, theta, strict=True)), rel=1e-12)


def test_the_count_likelihood_is_the_distributions(evaluate):
    [theta], found = evaluate(ff.SinghYadava("varanasi").pymc_model(), "theta", "likelihood")
    assert found == pytest.approx(
        ff.births_in_window(7, theta[0], REST, theta[1]).logpmf(range(6)) @ [23, 57, 161, 148, 32, 3]
    )


def test_the_feticide_likelihood_is_binomial(evaluate):
    table = pd.DataFrame({"earlier": ["F", "FF"], "boys": [560, 70], "girls": [440, 30]})
    [log_kept], found = evaluate(
        ff.Feticide(table, boy_mortality=0.05, girl_mortality=0.07).pymc_model(), "log_kept", "likelihood"
    )
    share = 106 * 0.95 / (106 * 0.95 + 100 * 0.93 * np.exp(log_kept))
    assert found == pytest.approx(table["boys"] @ np.log(share) + table["girls"] @ np.log(1 - share))


def test_the_adjusted_likelihood_has_the_design_based_variance():
    survey = ff.synthetic_survey(20_000, truth=ff.SyntheticTruth(clustering=0.3))
    model = ff.Nuptiality(survey)
    adjusted = AdjustedLikelihood.of(model.builders()[None]())
    density = Density([adjusted])
    curvature = parameter_jacobian(
        lambda x: density(x[None, None])[1][0, 0], adjusted.theta, adjusted.likelihood.parameters
    )
    assert adjusted.temper < 0.5
    np.testing.assert_allclose(np.diag(np.linalg.inv(-curvature)), np.diag(model.fit().covariance()), rtol=0.01)


@pytest.mark.parametrize("concentration", [(1, 2, 4), (0.125, 0.5, 0.125)])
def test_the_prior_of_shares_is_dirichlet_in_their_own_units(concentration):
    parameters = [
        Parameter("share", 1 / 3, 0, 1, "share", (0, a), keys={"rule": name})
        for name, a in zip("abc", concentration, strict=True)
    ]
    space = Space(parameters, {}, np.array([0.1, 0.2, 0.7]), np.full(3, 0.05), np.zeros(3, bool), pooled=False)
    gaps = []
    for eta in np.random.default_rng(0).normal(0.1, 0.1, (5, 2)):
        stretch = (space.natural(eta + 1e-7 * np.eye(2)) - space.natural(eta))[:, :2] / 1e-7
        gaps.append(
            space.log_prior(eta)
            - np.log(abs(np.linalg.det(stretch)))
            - stats.dirichlet.logpdf(space.natural(eta), concentration)
        )
    assert np.ptp(gaps) < 1e-4


@pytest.fixture(scope="module")
def survey():
    return ff.synthetic_survey(3000)


@pytest.fixture(scope="module")
def two_groups(survey):
    model = ff.FamilyBuilding(survey, "2C,1S2C,2S,none", classic=True, by="residence")
    return [AdjustedLikelihood.of(build()) for build in model.builders(alike=True).values()]


def space_of(first, pooled):
    return Space(first.likelihood.parameters, {}, first.theta, first.se, np.zeros(len(first.theta), bool), pooled)


def test_the_pooled_prior_is_the_normal_hierarchy_in_whatever_coordinates_a_sampler_moves(two_groups, monkeypatch):
    space = space_of(two_groups[0], pooled=True)
    pooled, size = Pooled(space, 0.5, Density.approximate(two_groups)), len(space.names)
    monkeypatch.setattr(space, "natural_and_pullback", lambda eta: (eta, None))

    def at(points):
        """τ, μ and the groups' own coordinates."""
        shared, eta = pooled.shared(points), pooled.locate(points).theta
        return np.hstack([shared["between_sd"], shared["typical"], eta.reshape(len(points), -1)])

    gaps, nudges = [], 1e-5 * np.eye(4 * size)
    for point in pooled.start + np.random.default_rng(0).normal(size=(4, 1, 4 * size)):
        sd, typical, *groups = at(point).reshape(4, size)
        hierarchy = stats.halfnorm.logpdf(sd, scale=0.5 * space.variation).sum()
        hierarchy += (
            stats.norm.logpdf(typical, space.mean, space.sd).sum() + stats.norm.logpdf(groups, typical, sd).sum()
        )
        stretch = np.linalg.slogdet((at(point + nudges) - at(point - nudges)) / 2e-5).logabsdet
        gaps.append(pooled.locate(point).log_prior[0] - stretch - hierarchy)
    assert np.ptp(gaps) < 1e-4


@pytest.mark.parametrize("groups", [1, 2])
def test_the_gradient_of_the_approximate_posterior_is_that_of_its_value(two_groups, groups):
    density, rng = Density.approximate(two_groups[:groups]), np.random.default_rng(0)
    space = space_of(two_groups[0], pooled=groups > 1)
    coordinates = Pooled(space, 0.5, density) if groups > 1 else Alone(space, density)
    points = coordinates.start + stretched(rng.normal(size=(60, len(coordinates.start))), coordinates.root)
    density = density.refitted([density.probed(coordinates.locate(points[1:]).theta, lambda: None)])
    density = replace(density, tails_from=np.array([adjusted.value for adjusted in density.likelihoods]))
    nudges = 1e-6 * np.eye(points.shape[1])
    above, below = (log_posterior(coordinates, density, points[0] + x)[0] for x in (nudges, -nudges))
    found = log_posterior(coordinates, density, points[:1])[1][0]
    np.testing.assert_allclose(found, (above - below) / 2e-6, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("pool", [False, True])
@pytest.mark.parametrize("rest", [REST, {1: 0.1, 1.25: 0.6, 1.75: 0.3}])
def test_an_uncertain_rests_shares_have_their_own_prior(rest, pool):
    women = [23, 57, 161, 148, 32, 3, 30, 70, 150, 120, 25, 2]
    table = pd.DataFrame({"area": np.repeat(["a", "b"], 6), "births": [*range(6)] * 2, "women": women})
    model = ff.SinghYadava(table, 7, rest, by="area")
    space = next(iter(GeneralPlan(model, Sampling(uncertain_rest=True, pool=pool)).batches.values())).space
    drawn, given = space.draw(20_000, 0, np.random.default_rng(0))[:, -len(rest) :], np.array([*rest.values()])
    np.testing.assert_allclose(drawn.mean(axis=0), given, atol=0.015)
    np.testing.assert_allclose(drawn.std(axis=0), np.sqrt(given * (1 - given) / 21), rtol=0.2)


def test_the_pooled_prior_does_not_depend_on_the_order_of_the_groups(synthetic):
    # No family of the first group has a third child, so it alone cannot tell 3C and 4C from never stopping.
    small = np.bincount(synthetic.births["woman"], minlength=len(synthetic)) <= 2
    small &= np.arange(len(synthetic)) % 2 == 0
    priors = []
    for names in (["a", "b"], ["b", "a"]):
        survey = replace(synthetic, groups=pd.DataFrame({"part": pd.Categorical(np.where(small, *names))}))
        plan = GeneralPlan(ff.FamilyBuilding(survey, "2C,3C,4C,none", classic=True, by="part"), Sampling())
        assert sorted(is_tied(adjusted.ties).sum() for adjusted in plan._likelihoods.values()) == [0, 3]
        priors.append(plan.batches[None].space.draw(50, 0.5, np.random.default_rng(0)))
    np.testing.assert_allclose(*priors)


def test_prior_predictive_checks_show_the_stated_ranges_and_cover_the_data(survey):
    found = ff.SinghYadava("varanasi").prior_predictive(draws=20_000, priors={"m": (0.3, 1.2)})
    assert found.row("m")[["lower", "upper"]].tolist() == pytest.approx([0.3, 1.2], rel=0.03)
    for model in (ff.Feticide(survey), ff.Reconception(survey), ff.FamilyBuilding(survey, "2C,3C,1S2C,2S,none")):
        cells = model.prior_predictive(draws=100).tidy().query("term == 'expected'")
        assert cells["observed"].between(cells["lower"], cells["upper"]).mean() > 0.85


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"priors": {"q": (0, 1)}}, "not a parameter"),
        ({"priors": {"alpha": (0.5, 1.5)}}, "below 1"),
        ({"priors": {"m": 0.6}}, "central 95%"),
        ({"null_prior": 0.5}, "not an option"),
        ({"draws": 0}, "draws"),
        ({"sampler": "gibbs"}, "auto, importance"),
        ({"sampler": "importance", "tune": 100}, "tune needs NUTS"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises(ff.InputError, match=cause):
        ff.SinghYadava("varanasi").sample(**options)
