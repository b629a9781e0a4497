"""Covariates as the columns of a regression."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from fitfert.core.arrays import Array
from fitfert.core.errors import InputError

_MOST_COLUMNS = 200
Factors = Mapping[str, tuple[Sequence[str], Array]]


def design_matrix(factors: Factors, numeric: Sequence[str]) -> tuple[list[dict[str, Any]], Array]:
    """The design matrix, built by hand because a column's name must never be evaluated as a formula."""
    keys: list[dict[str, Any]] = [{"covariate": "intercept"}]
    columns = [np.ones(len(next(iter(factors.values()))[1]))]
    for name, (levels, codes) in factors.items():
        if name in numeric:
            try:
                columns.append(np.array([float(levels[code]) for code in codes]))
            except ValueError as error:
                raise InputError(f"{name} cannot be a numeric covariate ({error}). Use it as a category.") from None
            keys.append({"covariate": name})
            continue
        present = np.unique(codes)
        if len(columns) + len(present) > _MOST_COLUMNS:
            raise InputError(f"{name} has too many values for a category. Group them, or use it as numeric.")
        columns += [(codes == code) * 1.0 for code in present[1:]]
        keys += [{"covariate": name, "level": f"{levels[code]} vs {levels[present[0]]}"} for code in present[1:]]
    matrix = np.column_stack(columns)
    if np.linalg.matrix_rank(matrix) < len(columns):
        raise InputError(
            f"The covariates {', '.join(factors)} repeat each other, so their effects cannot be told apart. Drop one."
        )
    return keys, matrix


def covariate_cells(codes: Iterable[Array]) -> tuple[Array, Array]:
    """Each record's cell, where a cell is one combination of the codes, and the first record of each cell."""
    cell = first = np.zeros(1, int)
    for row in codes:
        _, first, cell = np.unique(cell * (int(row.max()) + 1) + row, return_index=True, return_inverse=True)
    return cell, first
