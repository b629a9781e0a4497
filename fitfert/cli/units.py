"""The options whose value needs converting: the postpartum period in either unit, and the forms of `--feticide`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

from typer import Option

from fitfert.cli.options import pairs
from fitfert.core.errors import InputError

FETICIDE_FORMS = "Alone or with fit, estimate δ. Or give it, as none, 0.1 or F=0.15,FF=0.4."
RestMonths = Annotated[str | None, Option(metavar="MONTHS", help="Here, the same as --postpartum-months.")]
RestYears = Annotated[str | None, Option(metavar="YEARS", help="Here, the same as --rest-years.")]


@dataclass(frozen=True)
class Rest:
    """The time in which a mother cannot conceive. Each command takes both forms, and `--rest` is one of them."""

    postpartum_months: Annotated[
        str | None,
        Option(
            metavar="MONTHS",
            help="The postpartum period, from a birth until conception is possible: 9, or with shares 3:0.4,12:0.6.",
        ),
    ] = None
    rest_months: Annotated[str | None, Option(metavar="MONTHS", help="The same as --postpartum-months.")] = None
    rest_years: Annotated[
        str | None,
        Option(metavar="YEARS", help="Gestation and the postpartum period together: 1.5, or 1:0.4,1.75:0.6."),
    ] = None

    def months(self, rest: str | None) -> str | None:
        """The postpartum period, for a command whose `--rest` is in months."""
        from fitfert.core.parameters import GESTATION

        self._check_once(rest)
        if self.rest_years is None:
            return rest if self._months is None else self._months
        if min(_periods(self.rest_years)) < GESTATION / 12:
            raise InputError("--rest-years includes gestation, so it is at least 0.75. Or use --postpartum-months.")
        return _converted(self.rest_years, lambda years: 12 * years - GESTATION)

    def years(self, rest: str | None, gestation: float | None = None) -> str | None:
        """Gestation and the postpartum period, for a command whose `--rest` is in years."""
        from fitfert.core.parameters import GESTATION

        self._check_once(rest)
        if self._months is None:
            return rest if self.rest_years is None else self.rest_years
        pregnancy = GESTATION / 12 if gestation is None else gestation
        return _converted(self._months, lambda months: months / 12 + pregnancy)

    @property
    def _months(self) -> str | None:
        return self.rest_months if self.postpartum_months is None else self.postpartum_months

    def _check_once(self, rest: str | None) -> None:
        if sum(text is not None for text in (rest, self.postpartum_months, self.rest_months, self.rest_years)) > 1:
            raise InputError(
                "--rest, --postpartum-months, --rest-months and --rest-years are one value. Give one of them."
            )


def _periods(text: str) -> list[float]:
    from fitfert.core.parameters import rest_distribution

    return list(rest_distribution(text, high=120)[0].tolist())


def _converted(text: str, convert: Callable[[float], float]) -> str:
    shares = [part.partition(":") for part in text.split(",")]
    pieces = zip(_periods(text), shares, strict=True)
    return ",".join(f"{convert(period):.12g}{colon}{share}" for period, (_, colon, share) in pieces)


def feticide_choice(text: str) -> bool | float | dict[str, float]:
    """True to estimate δ, False for none, or δ from ``0.1`` or from ``F=0.15,FF=0.4``."""
    if text in ("fit", "none"):
        return text == "fit"
    if "=" in text:
        return pairs("--feticide", [text])
    try:
        return float(text)
    except ValueError:
        raise InputError(f"--feticide cannot read {text!r}. {FETICIDE_FORMS}") from None
