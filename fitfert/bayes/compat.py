"""The calls that differ between PyMC 5 with ArviZ 0, and PyMC 6 with ArviZ 1."""

from __future__ import annotations

import contextlib
import logging
import os
import sys
import warnings
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import arviz as az
import numpy as np
import xarray as xr

from fitfert.bayes.options import Sampling
from fitfert.bayes.workers import script_hidden
from fitfert.core.arrays import Array

if TYPE_CHECKING:
    from fitfert.bayes.density import Density

_ARVIZ_1 = int(az.__version__.split(".")[0]) >= 1
_MOST_POINTWISE = 20_000_000


def _dataset(group: Any) -> xr.Dataset:
    return group.to_dataset() if isinstance(group, xr.DataTree) else group


@contextlib.contextmanager
def _quiet_pymc() -> Iterator[None]:
    """PyMC logs and draws its progress on standard output, where results go. The diagnostics are checked here."""
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with (
            contextlib.redirect_stdout(sys.stdout if "ipykernel" in sys.modules else sys.stderr),
            warnings.catch_warnings(),
        ):
            warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")  # no model here uses it
            yield
    finally:
        logger.setLevel(level)


def nuts(model: Any, options: Sampling, seed: int, density: Density | None) -> tuple[xr.Dataset, xr.Dataset]:
    """The draws and the sampler's statistics, from PyMC's own NUTS. Tuning may begin on `density`'s approximation."""
    import pymc as pm
    import pytensor
    from pytensor.compile.mode import Mode

    from fitfert.bayes.tuning import EXACT_TUNING, RoughlyTunedNUTS

    # PyTensor 3 compiles with Numba by default, which cannot call our likelihood without a slow fallback.
    mode = Mode(linker="cvm" if pytensor.config.cxx else "vm", optimizer="fast_run")
    mode = mode.excluding("BlasOpt")  # the matrices are tiny, and a pip install has no BLAS to link
    common = {"chains": options.chains, "random_seed": seed, "compile_kwargs": {"mode": mode}}
    sampler: dict[str, Any] = {"init": "jitter+adapt_diag", "target_accept": options.target_accept}
    with model, _quiet_pymc(), script_hidden():
        if density is not None and options.tune > EXACT_TUNING:
            starts, usual = pm.init_nuts(**common, **sampler, progressbar=False)
            step = RoughlyTunedNUTS(
                density=density,
                rough_steps=options.tune - EXACT_TUNING,
                potential=usual.potential,
                target_accept=options.target_accept,
                compile_kwargs={"mode": mode},
            )
            sampler = {"step": step, "initvals": starts}
        found = pm.sample(
            draws=options.draws,
            tune=options.tune,
            cores=min(options.cores or os.cpu_count() or 1, options.chains),
            nuts_sampler="pymc",
            progressbar=options.progress,
            compute_convergence_checks=False,
            **common,
            **sampler,
        )
    return _dataset(found["posterior"]), _dataset(found["sample_stats"])


def _worst(values: Any, function: Any) -> float:
    return float(function(_dataset(values)["x"].to_numpy()))


def convergence(draws: Array) -> dict[str, float]:
    """The worst rank R-hat, bulk ESS and tail ESS of chains × draws × quantities."""
    data = xr.Dataset({"x": (("chain", "draw", "quantity"), draws)})
    with np.errstate(all="ignore"):  # a stuck chain has no variance, and the diagnostics then say so
        return {
            "r_hat": _worst(az.rhat(data, method="rank"), np.max) if len(draws) > 1 else np.nan,
            "ess_bulk": _worst(az.ess(data, method="bulk"), np.min),
            "ess_tail": _worst(az.ess(data, method="tail", prob=(0.05, 0.95)), np.min),
        }


def _wrap(groups: Mapping[str, xr.Dataset]) -> Any:
    return xr.DataTree.from_dict(dict(groups)) if _ARVIZ_1 else az.InferenceData(**groups)


def container(datasets: Mapping[str, xr.Dataset]) -> Any:
    """The datasets in ArviZ's container. Cells become one observation each, where there is room for that."""
    groups = {name: data for name, data in datasets.items() if name != "cells"}
    if "cells" in datasets:
        cells = datasets["cells"]
        counts = cells["count"].to_numpy()
        if counts.sum() * cells.sizes["chain"] * cells.sizes["draw"] <= _MOST_POINTWISE:
            each = cells["log_likelihood"].isel(cell=np.repeat(np.arange(len(counts)), counts.round().astype(int)))
            groups["log_likelihood"] = xr.Dataset({"observed": each.rename(cell="observation")})
    return _wrap(groups)


def leave_one_out(cells: xr.Dataset, posterior: xr.Dataset) -> tuple[Array, Array]:
    """The PSIS-LOO log predictive density and Pareto k of one observation in each cell."""
    data = _wrap({"posterior": posterior, "log_likelihood": xr.Dataset({"observed": cells["log_likelihood"]})})
    found = az.loo(data, pointwise=True, reff=1.0)
    return np.asarray(found.elpd_i if _ARVIZ_1 else found.loo_i), np.asarray(found.pareto_k)
