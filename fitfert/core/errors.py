"""The errors and warnings that fitfert raises, and the checks behind the common ones."""

import math
import numbers
from collections.abc import Collection, Iterable


class InputError(ValueError):
    """A file, table or argument cannot be used. The message gives the cause and the remedy."""


class FitWarning(UserWarning):
    """A result did not converge, sits on a boundary or fits badly. It also says so in its notes."""


def locked(file: object, verb: str) -> InputError:
    """The error for a file that is refused, as Windows refuses one that another program has open."""
    return InputError(
        f"{file} cannot be {verb}. If it is open in another program, such as Excel, Word or Stata, close it there and "
        "try again. Otherwise check its permissions."
    )


def check_number(
    name: str, value: object, low: float = 0, high: float = math.inf, *, ends: str = "[)", hint: str = ""
) -> float:
    """Return `value` as a float if it lies between `low` and `high`; `ends` says which are allowed."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        x = float(value)
        if (x >= low if ends[0] == "[" else x > low) and (x <= high if ends[1] == "]" else x < high):
            return x
    wanted = f"{'at least' if ends[0] == '[' else 'above'} {low:g}"
    if math.isfinite(high):
        wanted += f" and {'at most' if ends[1] == ']' else 'below'} {high:g}"
    raise InputError(f"{name} must be a number {wanted}, not {value}. {hint}".strip())


def check_count(name: str, value: object, low: int = 1, high: float = math.inf) -> int:
    """Return `value` as an int if it is a whole number from `low` to `high`."""
    number = check_number(name, value, low, high, ends="[]" if math.isfinite(high) else "[)")
    if not number.is_integer():
        raise InputError(f"{name} must be a whole number, not {value}.")
    return int(number)


def check_span(name: str, value: object, unit: str, low: int, high: int) -> tuple[int, int]:
    """Return the first and the last of a span of whole numbers, each from `low` to `high`."""
    if isinstance(value, str) or not isinstance(value, Collection) or len(value) != 2:
        raise InputError(f"{name} takes the first and the last {unit}, as a pair in brackets, not {value!r}.")
    first, last = value
    first = check_count(f"The first {unit}", first, low, high)
    return first, check_count(f"The last {unit}", last, first, high)


def check_choice(name: str, value: str, *choices: str) -> str:
    """Return `value` if it is one of `choices`."""
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")
    return value


def check_shares(name: str, values: Iterable[object]) -> tuple[float, ...]:
    """Return shares that sum to 1, allowing for rounding such as three shares of 0.333."""
    shares = [check_number(f"Each of {name[0].lower()}{name[1:]}", x, 0, 1, ends="[]") for x in values]
    total = math.fsum(shares)
    if abs(total - 1) > 0.0015:
        raise InputError(f"{name} must sum to 1, but sum to {total:g}. Rescale them or add what is missing.")
    return tuple(share / total for share in shares)
