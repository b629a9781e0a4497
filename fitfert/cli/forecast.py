"""`fitfert forecast`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from fitfert.cli.figures import NO_FIGURE, FanChart
from fitfert.cli.options import EVENT_HELP, NO_CONTRASTS, ON_SCREEN, By, Contrasts, Output, Reading, Seed, is_saved
from fitfert.cli.output import show
from fitfert.core.errors import InputError

_model_option = partial(Option, rich_help_panel="The model")


def forecast(
    reading: Reading,
    path: Annotated[
        list[Path] | None, Argument(metavar="SURVEY...", help="A survey or its rounds, or a saved fit to tables.")
    ] = None,
    horizon: Annotated[int, Option(metavar="YEARS", help="How far ahead, up to 35 years.")] = 10,
    rule: Annotated[
        list[str] | None,
        Option(
            metavar="SCENARIO",
            help="trend (the default), held, or a rule such as 2C. Add :size-only or :no-selection, and a date, as in "
            "2C@2030 or trend:size-only@2025-2040. Repeat it for more.",
        ),
    ] = None,
    backtest: Annotated[
        int | None, Option(metavar="YEARS", help="Forecast the survey's own last years, and compare.")
    ] = None,
    by: By = None,
    contrasts: Contrasts = NO_CONTRASTS,
    country: Annotated[str | None, Option(metavar="NAME", help="Also project this country's population.")] = None,
    probability: Annotated[list[str] | None, Option(metavar="EVENT", help=EVENT_HELP)] = None,
    fit: Annotated[Path | None, _model_option(metavar="FILE", help="A saved family fit or posterior.")] = None,
    rules: Annotated[str | None, _model_option(metavar="LIST", help="The rules to fit, as in 2C,1S1D,none.")] = None,
    classic: Annotated[bool, _model_option("--classic", help="Fit the classic model, which has no trend.")] = False,
    bayes: Annotated[bool, _model_option("--bayes", help="Forecast from the posterior.")] = False,
    seed: Seed = 0,
    fan: FanChart = NO_FIGURE,
    output: Output = ON_SCREEN,
) -> None:
    """Fertility in the coming years, from the surveyed women as they are."""
    from fitfert.inference.model import split
    from fitfert.models.family.model import FamilyBuilding
    from fitfert.models.load import load
    from fitfert.scenarios.forecast.run import forecast as run
    from fitfert.survey.provenance import provenance_of

    if path and not fit and is_saved(path):
        fit, path = path[0], None
    if fit and (rules or classic or bayes):
        raise InputError("--fit brings its own model. Leave out --rules, --classic and --bayes.")
    if bayes and backtest:
        raise InputError("A backtest is fitted by likelihood. Leave out --bayes.")
    if contrasts and backtest:
        raise InputError("A backtest compares a forecast with what happened, and not groups. Leave out --against.")
    source = load(fit) if fit else None
    choices: dict[str, Any] = {"horizon": horizon, "backtest": backtest, "by": by, "country": country, "seed": seed}
    choices |= {"rules": rule or "trend", "probabilities": probability or ()}
    if not path:
        if source is None:
            raise InputError("Give a survey to forecast from, or a fit that `fit tables` saved.")
        if contrasts:
            contrasts.check(source.provenance)
        result = run(source, **choices)
    else:
        survey = reading.survey(path, by or (source.provenance.by if source else None))
        if contrasts:
            contrasts.check(source.provenance if source else provenance_of(survey, by, split(survey, by)))
        if rules or classic or bayes:
            model = FamilyBuilding(survey, rules, feticide="male" in survey.births, classic=classic, by=by)
            source = model.sample(seed=seed) if bayes else model.fit()
        result = run(survey, source, **choices)
    show(contrasts.added_to(result), output)
    fan.draw(result)
