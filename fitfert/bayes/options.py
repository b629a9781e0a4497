"""The options of `sample`, checked. `Model.sample` documents them."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from fitfert.core.errors import InputError, check_choice, check_count, check_number

_ONLY_FOR = {"uncertain_rest": "births", "natural_ratio_sd": "feticide", "null_prior": "feticide"}
_SELECT_NUTS = ("tune", "chains", "target_accept")
_TABLE_DRAWS, _FAMILY_DRAWS, _NATIONAL_DRAWS, _NATIONAL_GROUP_DRAWS = 500, 750, 450, 300
"""In each chain. Every draw of the family model costs a pass over the women, and then a projection."""
_NATIONAL_WOMEN = 100_000
_DELTA_TUNING = 500
"""For δ, NUTS has no approximate posterior from which to take its scales."""


@dataclass(frozen=True, kw_only=True)
class Sampling:
    sampler: str = "auto"
    draws: int = 1000
    tune: int = 200
    chains: int = 4
    cores: int | None = None
    seed: int = 0
    target_accept: float = 0.9
    progress: bool = field(default_factory=lambda: sys.stderr.isatty() or "ipykernel" in sys.modules)
    priors: Mapping[str, Any] = field(default_factory=dict)
    pool: bool = True
    between_groups: float = 0.5
    approximate: bool = False
    loo: bool = False
    uncertain_rest: bool = False
    natural_ratio_sd: float = 0.0
    null_prior: float = 0.0

    def __post_init__(self) -> None:
        for name, low, high in (("draws", 10, 100_000), ("tune", 10, 100_000), ("chains", 1, 64), ("seed", 0, 2**53)):
            object.__setattr__(self, name, check_count(name, getattr(self, name), low, high))
        check_choice("sampler", self.sampler, "auto", "importance", "nuts")
        check_count("cores", 1 if self.cores is None else self.cores)
        check_number("target_accept", self.target_accept, 0.5, 1)
        check_number("between_groups", self.between_groups, 0, 10, ends="(]")
        check_number("natural_ratio_sd", self.natural_ratio_sd, 0, 5, ends="[]", hint="It is in boys per 100 girls.")
        check_number("null_prior", self.null_prior, 0, 1)

    @property
    def count(self) -> int:
        """The draws of all the chains."""
        return self.chains * self.draws

    @classmethod
    def of(cls, kind: str, options: Mapping[str, Any], women: int = 0, by_group: bool = False) -> Sampling:
        known = [x.name for x in fields(cls) if _ONLY_FOR.get(x.name, kind) == kind]
        for name in options:
            if name not in known:
                raise InputError(f"{name} is not an option for sampling this model. Use: {', '.join(known)}.")
        given = {name: value for name, value in options.items() if value is not None}
        reasons = [name for name in _SELECT_NUTS if name in given]
        reasons += ["δ"] if kind == "feticide" else []
        reasons += ["A PyMC distribution" for prior in given.get("priors", {}).values() if hasattr(prior, "owner")]
        if reasons and given.get("sampler") == "importance":
            raise InputError(f"{reasons[0]} needs NUTS, and not importance sampling. Leave out the sampler.")
        if reasons and given.get("sampler", "auto") == "auto":
            given["sampler"] = "nuts"
        if kind == "feticide":
            given.setdefault("tune", _DELTA_TUNING)
        if kind in ("family", "tables") and given.get("sampler") != "nuts":
            given.setdefault("draws", _family_draws(kind, women, by_group))
        return cls(**given)


def _family_draws(kind: str, women: int, by_group: bool) -> int:
    if kind == "tables":
        return _TABLE_DRAWS
    if women < _NATIONAL_WOMEN:
        return _FAMILY_DRAWS
    return _NATIONAL_GROUP_DRAWS if by_group else _NATIONAL_DRAWS
