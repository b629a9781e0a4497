"""log(1 − δ) as a linear function of covariates: a binomial GLM with an offset."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse, special

from fitfert.core.arrays import Array
from fitfert.core.confidence_intervals import wald
from fitfert.core.errors import InputError
from fitfert.inference.sandwich import FEW_CLUSTERS, degrees_of_freedom
from fitfert.models.feticide.strata import Strata
from fitfert.models.feticide.survey_births import BUILT_IN, BirthFilter, CountedBirths
from fitfert.survey import variables
from fitfert.survey.covariates import Factors, covariate_cells, design_matrix
from fitfert.survey.data import Survey
from fitfert.survey.design import Design


def _coefficients(
    factors: Factors, numeric: Sequence[str], girls: Any, births: Any, offset: Array, design: Design | None
) -> list[dict[str, Any]]:
    """`girls` and `births` are clusters by cells. The log odds of a girl are log(1 − δ) plus `offset`."""
    from statsmodels.genmod.families import Binomial
    from statsmodels.genmod.generalized_linear_model import GLM
    from statsmodels.tools.sm_exceptions import PerfectSeparationWarning

    keys, matrix = design_matrix(factors, numeric)
    total = births.sum(axis=0)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", PerfectSeparationWarning)  # a saturated model sets it off; see below
        warnings.simplefilter("ignore", RuntimeWarning)  # and has no residual degrees of freedom to divide by
        found = GLM(girls.sum(axis=0) / total, matrix, Binomial(), offset=offset, var_weights=total).fit(tol=1e-11)
    fitted = special.expit(matrix @ found.params + offset)
    if min(fitted.min(), 1 - fitted.max()) < 1e-7:
        raise InputError(
            "A level of a covariate has births of one sex only, so its effect is infinite. Merge it with another."
        )
    covariance = np.linalg.inv(matrix.T * (total * fitted * (1 - fitted)) @ matrix)
    variance, df = np.diag(covariance), degrees_of_freedom(design)
    if design is not None:
        scores = girls @ matrix - births @ (matrix * fitted[:, None])
        variance = np.maximum(np.diag(design.taylor(scores @ covariance)), variance * (df < FEW_CLUSTERS))
    se = np.sqrt(variance)
    p_value = 2 * special.stdtr(df, -np.abs(found.params) / se)
    numbers = zip(found.params, se, *wald(found.params, se, df), p_value, strict=True)
    names = ("estimate", "se", "lower", "upper", "p_value")
    return [
        {"term": "coefficient", **key, **dict(zip(names, map(float, x), strict=True))}
        for key, x in zip(keys, numbers, strict=True)
    ]


def survey_regression(
    survey: Survey, birth_filter: BirthFilter, covariates: Sequence[str], numeric: Sequence[str], natural: float
) -> tuple[list[dict[str, Any]], list[str]]:
    births, factors = CountedBirths.of(survey, birth_filter), {}
    for name in [*covariates, *numeric]:
        if name in BUILT_IN:
            factors[name] = births.categories(name, birth_filter.period)
        else:
            [column], _ = variables.aligned(survey, [name], per_birth=True)
            labels = [str(x) for x in column.labels.categories]
            factors[name] = labels, column.labels.codes[births.row]
    codes = np.array([codes for _, codes in factors.values()], int)
    known = (codes >= 0).all(axis=0)
    if not known.any():
        raise InputError(f"No birth has a value of each of {', '.join(factors)}. Drop a covariate.")
    cell, first = covariate_cells(codes[:, known])
    cells = {name: (levels, row[known][first]) for (name, (levels, _)), row in zip(factors.items(), codes, strict=True)}
    girls, total = (
        survey._design.tally(births.woman[known], cell, (births.weight * x)[known], len(first))
        for x in (~births.male, 1)
    )
    rows = _coefficients(cells, numeric, girls, total, np.full(len(first), -special.logit(natural)), survey._design)
    missing = int((~known).sum())
    return rows, [f"Left out of the regression: {missing:,} births with a missing covariate."] if missing else []


def table_regression(
    strata: Strata, covariates: Sequence[str], numeric: Sequence[str], natural: float
) -> tuple[list[dict[str, Any]], list[str]]:
    strata, factors = strata[strata.distinct].usable(), {}
    if np.isnan(strata.births).any():
        raise InputError("A regression needs the number of births in every row. Give it in a column n.")
    for name in [*covariates, *numeric]:
        if name not in strata.keys[0]:
            raise InputError(
                f"The table has no grouping column {name!r}. It has: {', '.join(list(strata.keys[0])[1:])}."
            )
        labels = [key[name] for key in strata.keys]
        levels = list(dict.fromkeys(labels))
        factors[name] = levels, np.array([levels.index(label) for label in labels])
    girls, total = (sparse.csr_array(x[None]) for x in (strata.births * (1 - strata.share), strata.births))
    return _coefficients(factors, numeric, girls, total, -special.logit(natural) - np.log(strata.survival), None), []
