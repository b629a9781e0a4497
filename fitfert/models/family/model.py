"""`FamilyBuilding`: the user's choices, checked, and the likelihood of each group."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from fitfert.core.composition import NATURAL_RATIO, boys_per_100_girls, feticide_by_class, natural_share
from fitfert.core.errors import InputError, check_choice, check_count, check_number, check_span
from fitfert.core.note import Note, grouped_notes
from fitfert.core.parameters import RestLike
from fitfert.core.rules import Rule, rule_list
from fitfert.forward.sex_ratio import OMISSION_CAUTION
from fitfert.inference.blocks import check_names, fix, parameters_of
from fitfert.inference.model import Builders, Model, fixed_notes
from fitfert.models.family.children import CHILDREN
from fitfert.models.family.conception import Spread
from fitfert.models.family.fitted import FittedFamily
from fitfert.models.family.likelihood import FamilyLikelihood
from fitfert.models.family.specification import ADDITIONS, BASIC, DELTAS, TWINS, FamilySpecification
from fitfert.models.family.sterilisation import records_sterilisation
from fitfert.models.family.sterility import FORMS
from fitfert.models.family.trend import Calendar
from fitfert.models.marriage.model import SCHEDULE
from fitfert.models.postpartum import Postpartum
from fitfert.survey.data import Survey, check_survey
from fitfert.survey.fieldwork import survey_cmc

BASIC_RULES = "1C,2C,3C,4C,5C,6C,7C,9C,1S,1S2C,1S3C,1S1D,2S,2S3C,2S1D,2S2D,none"
DEFAULT_RULES = f"{BASIC_RULES},1S/2,1S/3,1S2C/3,1S1D/3,2S/3,2S/4"
_MOST_RULES = 60
_ADDITION_NOTES = {
    "spread": Note(
        "pi is that of the median woman, and pi_spread the deviation of its logarithm between women.", "glossary"
    ),
    "failure": Note("failure is the yearly rate at which couples who have stopped still conceive.", "glossary"),
    "age": Note(
        "Mothers who give up with age are told from the sterile by childless wives, who are assumed never to give up.",
        "glossary",
    ),
    "allowance": Note(
        "The intervals of the TFR, the effect and β also allow for the model's own error, and the others do not.",
        "intervals",
        detail="tfr_sampling and preference_effect_sampling have those of sampling error alone.",
        terms=["tfr", "preference_effect", "beta"],
    ),
}
_SAMPLING_ONLY = Note("The intervals allow for sampling error alone, and not for the model's own.", "intervals")


def _additions(survey: Survey, classic: bool, basic: bool, without: str | Iterable[str]) -> tuple[str, ...]:
    """Those that the user wants and the survey can support. With none of the basic ones, the model is the classic."""
    listed = without.split(",") if isinstance(without, str) else without
    absent = {check_choice("without", name.strip(), *ADDITIONS) for name in listed if name}
    if classic or absent >= set(BASIC):
        return ()
    if "trend" in absent or "male" not in survey.births or not records_sterilisation(survey):
        absent.add("sterilisation")
    return tuple(name for name in (BASIC if basic else ADDITIONS) if name not in absent)


def by_parameter(spec: FamilySpecification, fixed: Mapping[str, float]) -> dict[str, float]:
    """`fixed` with its shorthands spelled out."""
    named: dict[str, float] = {}
    for name, value in fixed.items():
        if name == "beta":
            named |= spec.sterility.constant(value)
        elif name == "pi_spread" and spec.spread.names:
            named[Spread.VARIANCE.name] = check_number(name, value, 0, Spread.VARIANCE.high**0.5, ends="[]") ** 2
        elif str(name)[:1].isdigit() or str(name).lower() == "none":
            if (rule := Rule.parse(name)) not in spec.rules:
                raise InputError(f"The share of {rule} is fixed, but it is not among the rules. Add it to them.")
            named[spec.shares.names[spec.rules.index(rule)]] = value
        else:
            named[name] = value
    return named


class FamilyBuilding(Model):
    """Fecundability π, the postpartum period, the share not sterile β and the share of couples under each rule.

    They are fitted together, since voluntary stopping would otherwise be read as sterility. The shares and π move over
    time, and `share`, `pi` and the scenario `fitted` describe recent habits. The fit also has the marriage schedule and
    child mortality by sex, and so all that `project` needs.

    Parameters
    ----------
    survey : Survey
    rules : str or list, optional
        The stopping rules among which couples are divided. The default is
        ``1C,2C,3C,4C,5C,6C,7C,9C,1S,1S2C,1S3C,1S1D,2S,2S3C,2S1D,2S2D,none``, and with the addition `free` also
        ``1S/2,1S/3,1S2C/3,1S1D/3,2S/3,2S/4``.
    sterility : {"gompertz", "piecewise"}
        How β falls with age: a Gompertz curve, or freely from one five-year age to the next.
    rest : float or mapping, optional
        Months from a delivery until conception is possible, or a mapping from months to shares. By default a
        gamma distribution is fitted.
    feticide : bool, float or mapping
        True estimates δ for each class of living children, from the sexes of recent births. A number or a mapping
        gives it.
    natural_ratio : float
        Boys per 100 girls with no selection. It matters only with `feticide`.
    fixed : mapping, optional
        Values at which to hold parameters, as in ``{"pi": 0.6, "2C": 0.1}``. A rule names its share, and
        `beta` gives one β at all ages.
    cohort : (int, int), optional
        Use only women who married in these calendar years.
    unions : {"first", "all"}, optional
        Use women while in their first union, where the file can tell, or follow every woman to the interview. The
        default is `all`, or `first` for the classic model.
    classic : bool
        Fit the classic model, which has none of the additions under `without`.
    basic : bool
        Fit the basic model, which has only the first five of them.
    without : str or list, optional
        Additions to leave out: `trend`, in the shares and in π; `failure`, of contraception; `spread`, of π between
        women; `recent`, marriage rates and child mortality; `premarital`, mothers who conceive before a union;
        `free`, capped rules and a freer trend in their shares; `age`, at which mothers give up; `sterilisation`, as
        the survey records it; `latest`, trends that run to the last year or two; `twins`; and the `allowance` for the
        model's own error. To leave out the first five is to leave out all.
    by : str, optional
        Fit each value of this column separately.

    Examples
    --------
    >>> from fitfert import synthetic_survey
    >>> fit = FamilyBuilding(synthetic_survey(3000), rules="2C,1S1D,2S,none").fit()
    >>> 0 < float(fit.row("beta", age=30).estimate) < 1
    True
    """

    kind, model_name = "family", "Family-building model"
    _fitted = FittedFamily

    def __init__(
        self,
        survey: Survey,
        rules: str | Iterable[str | Rule] | None = None,
        *,
        sterility: str = "gompertz",
        rest: RestLike | None = None,
        feticide: bool | float | Mapping[str, float] = False,
        natural_ratio: float = NATURAL_RATIO,
        fixed: Mapping[str, float] | None = None,
        cohort: tuple[int, int] | None = None,
        unions: str | None = None,
        classic: bool = False,
        basic: bool = False,
        without: str | Iterable[str] = (),
        by: str | None = None,
    ) -> None:
        check_survey("FamilyBuilding", survey).require("the family model", "marriage_cmc", childless=True)
        self._use(survey, by)
        additions = _additions(survey, classic, basic, without)
        usual_rules = DEFAULT_RULES if "free" in additions else BASIC_RULES
        calendars = {group: Calendar.of(part, additions) for group, part in self._parts.items() if len(part)}
        self._dates = {group: calendar.cmc for group, calendar in calendars.items()}
        knots = max((calendar.knots for calendar in calendars.values()), key=len)
        self._specification = FamilySpecification(
            rule_list(usual_rules if rules is None else rules),
            check_choice("sterility", sterility, *FORMS),
            Postpartum.of(rest),
            None if feticide is False else natural_share(natural_ratio),
            additions,
            Calendar(survey_cmc(survey), knots),
        )
        check_count("The number of rules", len(self._specification.rules), 1, _MOST_RULES)
        if self._specification.natural or self._specification.asks_for_a_sex:
            survey.require("any choice but size-only rules (--rules 1C,2C,3C,4C,6C,none)", "male")
        self._unions = check_choice("unions", unions or ("first" if classic else "all"), "first", "all")
        self._cohort = None if cohort is None else check_span("cohort", cohort, "year of the cohort", 1850, 2200)
        given = {} if isinstance(feticide, bool) else DELTAS.named(feticide_by_class(feticide).tolist())
        self._fixed = given | by_parameter(self._specification, fixed or {})
        parameters = parameters_of(
            *self._specification.blocks, CHILDREN, SCHEDULE, *([TWINS] if "twins" in additions else [])
        )
        if self._specification.natural:
            parameters += DELTAS.parameters
        check_names("fixed", self._fixed, [p.name for p in parameters])
        fix(parameters, self._fixed)

    def builders(self, alike: bool = False) -> Builders:
        choices = (self._fixed, self._cohort, self._unions)
        return {g: partial(FamilyLikelihood, part, self._of_group(g), *choices) for g, part in self._parts.items()}

    def _of_group(self, group: str | None) -> FamilySpecification:
        return self._specification.dated(self._dates.get(group))

    def _caveats(self) -> list[str]:
        """What also bears on anything projected from the fit."""
        lines: list[str]
        if "trend" in self._specification.additions:
            calendars = {group: self._of_group(group).calendar for group in self._dates}
            years = {group: f"{x.years[0]}-{int(x.year)}" for group, x in calendars.items()}
            scopes = {g: [Note(f"The estimates are recent habits: those of {x}.", "scope")] for g, x in years.items()}
            lines = list(grouped_notes(self.by, scopes))
        else:
            lines = [
                Note(
                    "The model is stationary: it describes these wives' whole histories, and not the latest years.",
                    "scope",
                )
            ]
        if self._cohort:
            lines.append(
                Note(
                    f"It is fitted to marriages of {self._cohort[0]}-{self._cohort[1]}; the marriage schedule uses all "
                    "women.",
                    "scope",
                )
            )
        lines += fixed_notes(self._fixed)
        if natural := self._specification.natural:
            lines.append(
                Note(
                    f"δ assumes {boys_per_100_girls(natural):g} boys per 100 girls with no selection. "
                    f"{OMISSION_CAUTION} A negative δ, or negative missing girls, means fewer boys than that, which "
                    "chance often gives.",
                    "assumption",
                )
            )
        return lines

    def _settings(self) -> dict[str, Any]:
        assert self.survey is not None
        ends_known = "union_known" in self.survey.women or "marriage_end_cmc" in self.survey.women
        widowhood = self._unions == "first" and ends_known  # otherwise the fit's sterility already includes it
        choices: dict[str, Any] = {
            "fixed": {name: float(x) for name, x in self._fixed.items()},
            "cohort": self._cohort,
            "unions": self._unions,
        }
        if self.by:
            choices["group_cmc"] = {str(group): cmc for group, cmc in self._dates.items()}
        return self._specification.settings() | choices | {"widowhood": widowhood}

    def _notes(self) -> list[str]:
        additions = [note for name, note in _ADDITION_NOTES.items() if name in self._specification.additions]
        return [
            Note(
                "pi and pi_first are conceptions per year of exposure, after a birth and after marriage. They are "
                "effective rates, which absorb fetal loss, abstinence and spacing. rest_mean is in months. beta is "
                "the share not sterile, and includes any decline in fecundity.",
                "glossary",
            ),
            "Rules are judged on the children alive at interview. boy_mortality and girl_mortality are the shares "
            "of sons and daughters who had died by then.",
            *additions,
            *([] if "allowance" in self._specification.additions else [_SAMPLING_ONLY]),
            *self._caveats(),
        ]
