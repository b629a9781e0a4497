"""A synthetic population that breaks the family model's assumptions, simulated month by month.

It shares no code with the package's own simulation. Rules change by marriage cohort, where the model has them change by
period. Marriage gets later. Fecundability is a gamma variable that wanes with age. There are fetal losses, couples who
space their births, contraceptive failure in proportion to fecundability, and dead children who are replaced.

Its figures are invented, to resemble India.
"""

from dataclasses import dataclass, replace

import numba
import numpy as np
import pandas as pd
from scipy import special

import fitfert as ff
from fitfert.survey.data import birth_table
from fitfert.survey.design import Design

INTERVIEW = 1441
FIRST, LAST = 120, 600
"""Months of age."""
CLUSTER_SIZE = 25
OLD = "2C=.03,3C=.1,4C=.1,5C=.08,1S2C=.05,1S3C=.1,2S=.22,2S3C=.1,2S1D=.12,none=.1"
NEW = "1C=.04,2C=.36,3C=.08,4C=.02,1S=.06,1S2C=.21,1S3C=.03,1S1D=.06,2S=.11,2S3C=.01,none=.02"
HIGH = "4C=.05,5C=.08,6C=.1,7C=.1,2S3C=.05,2S2D=.07,none=.55"
MIDDLE = "1C=.02,2C=.2,3C=.22,4C=.12,5C=.04,1S2C=.1,1S3C=.06,1S1D=.06,2S=.08,2S1D=.05,none=.05"
LOW = "1C=.3,2C=.46,3C=.08,1S=.06,1S2C=.05,1S1D=.04,none=.01"


@dataclass(frozen=True)
class Population:
    """Each pair holds a value before the transition and after it.

    The transition is logistic in time, with its `midpoint` and `scale` in years from the interview.
    """

    rules: tuple[str, str] = (OLD, NEW)
    midpoint: float = -20
    scale: float = 4.5
    marriage_mean: tuple[float, float] = (17.5, 20.5)
    child_mortality: tuple[float, float] = (0.11, 0.045)
    spacers: tuple[float, float] = (0.1, 0.35)
    fecundability: float = 1.25
    fecundability_cv: float = 0.5
    fetal_loss: float = 0.15
    failure: float = 0.015
    """The share of her fecundability that a woman keeps while she spaces or has stopped."""
    size_only: bool = False
    by_period: float = 0
    """The share of couples who change their rule when the times do, and not only if they are yet to marry."""

    def progress(self, years):
        return special.expit((years - self.midpoint) / self.scale)

    def unchanging(self):
        """The population that has always lived as the newest couples do."""
        return replace(self, midpoint=-1e6 * special.logit(self.progress(0)), scale=1e6)

    def _between(self, pair, years):
        return pair[0] + (pair[1] - pair[0]) * self.progress(years)

    def histories(self, age, rng, cluster_effect=1.0):
        """Each woman's month of marriage, and her births to age 50: mother, month of age, sex and age at death."""
        count, months = len(age), np.arange(FIRST, LAST)
        standard = ff.MarriageSchedule(25, 3.8, 0.98).married_by(np.arange(12 * 70) / 12)
        shift = 12 * (self._between(self.marriage_mean, (12 * 20 - age) / 12) - 25)
        marriage = np.searchsorted(standard, rng.random(count))
        marriage = np.where(marriage < len(standard), np.maximum(marriage + shift, FIRST), 10_000).astype(int)
        wedding = (marriage - age) / 12
        old, new = (ff.Mixture.parse(text) for text in self.rules)
        rules = [rule.twin if self.size_only else rule for rule in (*old.rules, *new.rules)]
        before, after = (rng.choice(len(x.rules), count, p=x.shares) for x in (old, new))
        threshold = rng.random(count)
        change = np.where(threshold < self.progress(wedding), 0, np.inf)
        if self.by_period:
            date = age + 12 * (self.midpoint + self.scale * special.logit(threshold))
            change = np.where(rng.random(count) < self.by_period, date, change)
        variance = self.fecundability_cv**2
        women = (
            marriage,
            (before, len(old.rules) + after, change),
            self.fecundability / 12 * rng.gamma(1 / variance, variance, count) * cluster_effect,
            np.interp(rng.random(count), [0, 0.025, 0.06, 0.15, 0.35, 0.7, 1], [0, 15, 28, 35, 40, 45, 50]) * 12,
            rng.random(count) < self._between(self.spacers, wedding),
            self._between(self.child_mortality, wedding),
        )
        by_age = np.interp(months / 12, [12, 15, 19, 29, 38, 48], [0, 0.5, 1, 1, 0.7, 0.2])
        children = np.arange(25)
        met = np.array([x.met(children[:, None], children[None, :]) for x in rules])
        return marriage, _live(women, by_age, met, self.fetal_loss, self.failure, rng)

    def completed(self, women=1_000_000):
        """The newest couples' births per woman, and how many of them sex preference adds."""
        born = []
        for population in (self, replace(self, size_only=True)):
            births = population.unchanging().histories(np.full(women, 12 * 20), np.random.default_rng(0))[1]
            born.append(len(births) / women)
        return born[0], born[0] - born[1]

    def coming_rates(self, years, women=300_000):
        """Births per woman in each of the years after the interview (down), by five-year age group from 15."""
        age = np.resize(np.arange(180 - 12 * years, LAST), women)
        mother, month = self.histories(age, np.random.default_rng(0))[1].T[:2]
        births = np.histogram2d(
            month - age[mother], month, [12 * np.arange(years + 1) - 0.5, np.arange(180, 601, 60) - 0.5]
        )[0]
        return births / (women * 60 / (LAST - age.min()))

    def survey(self, women, seed, later=0):
        """A clustered, weighted sample of women aged 15-49, or the same women interviewed some years `later`."""
        rng = np.random.default_rng(seed)
        cluster = np.arange(women) // CLUSTER_SIZE
        weight, effect = (rng.lognormal(-(sd**2) / 2, sd, cluster[-1] + 1)[cluster] for sd in (0.3, 0.15))
        months = np.arange(180, LAST)
        shares = np.exp(-0.015 * months / 12)
        age = rng.choice(months, women, p=shares / shares.sum())
        marriage, births = self.histories(age, rng, effect)
        born, age = INTERVIEW - age, age + 12 * later
        mother, month, male, death = births[births[:, 1] <= age[births[:, 0]]].T
        dead = month + death <= age[mother]
        table = {
            "interview_cmc": INTERVIEW + 12 * later,
            "dob_cmc": born,
            "weight": weight,
            "marriage_cmc": np.where(marriage <= age, born + marriage, np.nan),
            "ever_married": marriage <= age,
        }
        children = birth_table(
            mother, born[mother] + month, male=male * 1.0, alive=1.0 - dead, death_age=np.where(dead, death, np.nan)
        )
        return ff.Survey(pd.DataFrame(table), children, Design.of(women, cluster), name="synthetic harder population")


def varied(seed):
    """A population with its own levels, and its own date, pace and kind of change. One in ten has rising fertility."""
    rng = np.random.default_rng([seed, 1])
    levels = [HIGH, OLD, MIDDLE, NEW, LOW]
    first = rng.integers(len(levels) - 1)
    rules = levels[first], levels[min(first + rng.integers(1, 4), len(levels) - 1)]
    marriage, mortality = rng.uniform(16.5, 22), rng.uniform(0.03, 0.18)
    return Population(
        rules=(rules[1], levels[levels.index(rules[1]) - 1]) if rng.random() < 0.1 else rules,
        midpoint=rng.uniform(-25, 10),
        scale=rng.uniform(3, 8),
        marriage_mean=(marriage, marriage + rng.uniform(0, 4)),
        child_mortality=(mortality, mortality * rng.uniform(0.3, 0.8)),
        spacers=(0.1, rng.uniform(0.1, 0.7)),
        fecundability=rng.uniform(0.9, 1.6),
        failure=rng.uniform(0.005, 0.04),
        by_period=rng.random(),
    )


@numba.njit(cache=True)
def _live(women, by_age, met, fetal_loss, failure, rng):
    marriage, (old, new, change), hazard, sterile, spaces, mortality = women
    births, written = np.empty((8 * len(marriage) + 30, 4), np.int64), 0
    for i in range(len(marriage)):
        first, month, spacing_until = written, marriage[i], 0
        while month < min(sterile[i], LAST - 9):
            sons = daughters = 0
            for _, born, male, death in births[first:written]:
                if born + death > month:
                    sons, daughters = sons + male, daughters + 1 - male
            contracepting = met[new[i] if month >= change[i] else old[i], sons, daughters] or month < spacing_until
            rate = hazard[i] * by_age[month - FIRST] * (failure if contracepting else 1)
            if rng.random() > 1 - np.exp(-rate):
                month += 1
            elif rng.random() < fetal_loss:
                month += 4
            else:
                month += 9
                death = int(60 * rng.random() ** 6) if rng.random() < mortality[i] else 10_000
                births[written] = i, month, int(rng.random() < 106 / 206), death
                written += 1
                month += min(int(rng.gamma(2, 4.5)), death + 1)
                spacing_until = month + 20 if spaces[i] and death > 12 else 0
    return births[:written]
