"""The language of `--where` and `--define`. A text is parsed into a tree and walked, and is never run as Python."""

from __future__ import annotations

import ast
import difflib
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from fitfert.core.arrays import Array
from fitfert.core.errors import InputError
from fitfert.io.columns import cell_text
from fitfert.io.decoding import label_key

_LONGEST, _DEEPEST = 2000, 100
_COMPARISONS = {
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
_ARITHMETIC = {ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide}
# The fewest and the most arguments of each function.
_FUNCTIONS = {"missing": (1, 1), "inlist": (2, 999), "inrange": (3, 3), "floor": (1, 1), "cond": (3, 3)}
_FUNCTIONS |= {"bands": (2, 999)}
_SYNTAX = (ast.BoolOp, ast.And, ast.Or, ast.UnaryOp, ast.Not, ast.USub, ast.BinOp, ast.Compare, ast.In, ast.NotIn)
_SYNTAX_ALLOWED = (*_SYNTAX, ast.Name, ast.Load, ast.Tuple, ast.List, *_COMPARISONS, *_ARITHMETIC)
_STATA_SPELLINGS = {
    r"(\w+)\s*(==|>=)\s*\.(?!\w)": r"missing(\1)",
    r"(\w+)\s*(!=|~=|<)\s*\.(?!\w)": r"(not missing(\1))",
    r"~=": "!=",
    r"&&?": " and ",
    r"\|\|?": " or ",
    r"[!~](?!=)": " not ",
    r"\s+": " ",
}
_LANGUAGE = (
    "It can have columns, numbers, labels in quotation marks, == != < <= > >=, and, or, not, in, + - * /, and the "
    f"functions {', '.join(_FUNCTIONS)}."
)


@dataclass(frozen=True, eq=False)
class Variable:
    """A column's labels, and the number behind each label that is not a number itself."""

    name: str
    labels: pd.Categorical
    codes: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of_numbers(cls, name: str, numbers: Array) -> Variable:
        positions, distinct = pd.factorize(np.asarray(numbers, float), sort=True)
        labels = pd.Index([cell_text(number) for number in distinct.tolist()], dtype=object)
        return cls(name, pd.Categorical.from_codes(positions, labels))

    def numbers(self) -> Array:
        """Each row's number, or NaN where it has no value."""
        numbers = []
        for label in map(str, self.labels.categories):
            try:
                numbers.append(self.codes[label] if label in self.codes else float(label))
            except ValueError:
                raise InputError(
                    f"{self.name} has the label {label!r}, which has no code, or has different codes in different "
                    f'rounds. Compare it with a label, as in {self.name} == "{label}".'
                ) from None
        return np.asarray(np.array([*numbers, np.nan])[self.labels.codes])

    def matches(self, label: str) -> Array:
        """1 where a row has this label in any case or spacing, 0 where it has another, and NaN where it has none."""
        known = [str(name) for name in self.labels.categories]
        same = [label_key(name) == label_key(label) for name in known]
        if not any(same):
            close = difflib.get_close_matches(label.casefold(), known, 3) or known[:12]
            raise InputError(f"{self.name} has no value {label!r}. Its values include: {', '.join(close)}.")
        return np.asarray(np.array([*same, np.nan], float)[self.labels.codes])


Value: TypeAlias = "Variable | Array | str"
Lookup: TypeAlias = Callable[[str], Variable]


class Expression:
    """A condition or a formula. True is 1, false is 0, and whatever depends on a missing value is NaN.

    Attributes
    ----------
    columns : list of str
        The columns that it names.

    Examples
    --------
    >>> Expression("v012 >= 20 & inlist(v501, 1, 2)", "--where").columns
    ['v012', 'v501']
    """

    def __init__(self, text: str, option: str) -> None:
        if not isinstance(text, str) or len(text) > _LONGEST:
            raise InputError(f"{option} takes a text of at most {_LONGEST:,} characters, such as 'v012 >= 20'.")
        self.text, self._option = text, option
        pieces = re.split(r"""("[^"]*"|'[^']*')""", text)
        for pattern, spelling in _STATA_SPELLINGS.items():
            pieces[::2] = [re.sub(pattern, spelling, piece) for piece in pieces[::2]]
        try:
            self._tree = ast.parse("".join(pieces).strip(), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            hint = " Equality is written ==." if re.search(r"[^=!<>~]=[^=]", text) else ""
            raise self._refusal(f"is not an expression.{hint} {_LANGUAGE}") from None
        self.columns = list(dict.fromkeys(self._checked_names(self._tree, 0)))
        if not self.columns:
            raise self._refusal("names no column. Write it as in v012 >= 20.")

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"{self._option} {self.text[:200]!r} {reason}")

    def _checked_names(self, node: ast.AST, depth: int) -> list[str]:
        children: list[Any] = list(ast.iter_child_nodes(node))
        if depth > _DEEPEST:
            raise self._refusal("is nested too deeply. Build it in steps, with --define.")
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and node.func.id in _FUNCTIONS:
            fewest, most = _FUNCTIONS[node.func.id]
            if node.keywords or not fewest <= len(node.args) <= most:
                raise self._refusal(f"gives {node.func.id} the wrong arguments. It takes {fewest}, in order.")
            children = node.args
        elif isinstance(node, ast.Constant) and isinstance(node.value, int | float | str):
            if not isinstance(node.value, str) and abs(node.value) > 1e300:
                raise self._refusal("has a number that is too large.")
        elif not isinstance(node, _SYNTAX_ALLOWED):
            part = ast.unparse(node)[:80] or type(node).__name__
            raise self._refusal(f"has {part}, which is not allowed: it is never run as Python code. {_LANGUAGE}")
        own = [node.id] if isinstance(node, ast.Name) else []
        return own + [name for child in children for name in self._checked_names(child, depth + 1)]

    def condition(self, lookup: Lookup) -> Array:
        """1, 0 or NaN for each row."""
        truth = self._numbers(self._tree, lookup)
        if not np.isin(truth[~np.isnan(truth)], (0, 1)).all():
            raise self._refusal("is not true or false. Compare it with a value, as in v012 >= 20.")
        return truth

    def variable(self, name: str, lookup: Lookup) -> Variable:
        """The value of each row, as a new column. A condition has the labels `no` and `yes`."""
        value, top = self._value(self._tree, lookup), self._tree
        if isinstance(value, Variable):
            return Variable(name, value.labels, value.codes)
        assert not isinstance(value, str)
        test = isinstance(top, ast.Call) and ast.unparse(top.func) in ("missing", "inlist", "inrange")
        if test or isinstance(top, ast.Compare | ast.BoolOp) or isinstance(getattr(top, "op", None), ast.Not):
            labels = pd.Categorical.from_codes(np.nan_to_num(value, nan=-1).astype(int), ["no", "yes"])
            return Variable(name, labels, {"no": 0, "yes": 1})
        return Variable.of_numbers(name, value)

    def _numbers(self, node: ast.expr, lookup: Lookup) -> Array:
        return self._as_numbers(self._value(node, lookup))

    def _as_numbers(self, value: Value) -> Array:
        if isinstance(value, str):
            raise self._refusal(f"uses the label {value!r} as a number. Compare a column with it by == or !=.")
        return value.numbers() if isinstance(value, Variable) else value

    def _truth(self, node: ast.expr, lookup: Lookup) -> Array:
        return np.asarray(np.sign(np.abs(self._numbers(node, lookup))))

    def _value(self, node: ast.expr, lookup: Lookup) -> Value:
        if isinstance(node, ast.Name):
            return lookup(node.id)
        if isinstance(node, ast.Constant):
            return node.value if isinstance(node.value, str) else np.array(node.value, float)
        if isinstance(node, ast.BoolOp):
            parts = [self._truth(part, lookup) for part in node.values]
            return _all(parts) if isinstance(node.op, ast.And) else _any(parts)
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            return 1 - self._truth(node.operand, lookup)
        if isinstance(node, ast.UnaryOp):
            return -self._numbers(node.operand, lookup)
        if isinstance(node, ast.BinOp):
            left, right = self._numbers(node.left, lookup), self._numbers(node.right, lookup)
            with np.errstate(all="ignore"):
                result = _ARITHMETIC[type(node.op)](left, right)
            return np.where(np.isfinite(result), result, np.nan)
        if isinstance(node, ast.Compare):
            links = zip(node.ops, pairwise([node.left, *node.comparators]), strict=True)
            return _all([self._compare(type(operator), left, right, lookup) for operator, (left, right) in links])
        if isinstance(node, ast.Call):
            return self._call(ast.unparse(node.func), node.args, lookup)
        raise self._refusal("has a list out of place. A list follows the word in, as in v024 in (1, 2).")

    def _compare(self, operator: Any, left: ast.expr, right: ast.expr, lookup: Lookup) -> Array:
        if operator in (ast.In, ast.NotIn):
            members = right.elts if isinstance(right, ast.Tuple | ast.List) and right.elts else [right]
            found = _any([self._compare(ast.Eq, left, member, lookup) for member in members])
            return found if operator is ast.In else 1 - found
        first, second = self._value(left, lookup), self._value(right, lookup)
        for column, label in ((first, second), (second, first)):
            if operator in (ast.Eq, ast.NotEq) and isinstance(column, Variable) and isinstance(label, str):
                return column.matches(label) if operator is ast.Eq else 1 - column.matches(label)
        a, b = self._as_numbers(first), self._as_numbers(second)
        return np.where(np.isnan(a) | np.isnan(b), np.nan, _COMPARISONS[operator](a, b))

    def _call(self, function: str, arguments: list[ast.expr], lookup: Lookup) -> Value:
        first, *rest = arguments
        if function == "missing":
            value = self._value(first, lookup)
            return 1.0 * (value.labels.codes < 0 if isinstance(value, Variable) else np.isnan(self._as_numbers(value)))
        if function == "inlist":
            return self._compare(ast.In, first, ast.Tuple(rest), lookup)
        if function == "inrange":
            ends = zip((ast.GtE, ast.LtE), rest, strict=True)
            return _all([self._compare(operator, first, end, lookup) for operator, end in ends])
        if function == "floor":
            return np.asarray(np.floor(self._numbers(first, lookup)))
        if function == "cond":
            return _choose(self._truth(first, lookup), *(self._value(part, lookup) for part in rest))
        cuts = [self._numbers(cut, lookup) for cut in rest]
        if any(cut.ndim for cut in cuts) or not (np.diff(cuts) > 0).all():
            raise self._refusal("needs a column and then rising numbers, as in bands(v012, 25, 35).")
        return _bands(np.atleast_1d(self._numbers(first, lookup)), [float(cut) for cut in cuts])


def _all(parts: list[Array]) -> Array:
    """False if any is false, and otherwise missing if any is missing."""
    stacked = np.array(np.broadcast_arrays(*parts))
    return np.where((stacked == 0).any(axis=0), 0.0, stacked.min(axis=0))


def _any(parts: list[Array]) -> Array:
    return 1 - _all([1 - part for part in parts])


def _choose(truth: Array, yes: Value, no: Value) -> Value:
    """`yes` where `truth` is 1 and `no` where it is 0. If either has labels, so has the result."""
    if isinstance(yes, np.ndarray) and isinstance(no, np.ndarray):
        return np.select([truth == 1, truth == 0], [yes, no], np.nan)
    places: dict[str, int] = {}
    codes: dict[str, float] = {}
    positions = []
    for value in (yes, no):
        if isinstance(value, str):
            value = Variable("", pd.Categorical([value]))
        elif not isinstance(value, Variable):
            value = Variable.of_numbers("", np.atleast_1d(value))
        own = [places.setdefault(str(label), len(places)) for label in value.labels.categories]
        positions.append(np.array([*own, -1])[value.labels.codes])
        codes |= value.codes
    chosen = np.select([truth == 1, truth == 0], positions, -1)
    return Variable("cond(...)", pd.Categorical.from_codes(chosen, pd.Index(list(places), dtype=object)), codes)


def _bands(numbers: Array, cuts: list[float]) -> Variable:
    """Each cut begins a band. The two outer bands are open, so nobody is lost."""
    known = numbers[~np.isnan(numbers)]
    whole = not (np.append(known, cuts) % 1).any()
    labels = [f"under {cuts[0]:g}"]
    for low, high in pairwise(cuts):
        if not whole:
            labels.append(f"{low:g} to under {high:g}")
        else:
            labels.append(f"{low:.0f}-{high - 1:.0f}" if high > low + 1 else f"{low:.0f}")
    labels.append(f"{cuts[-1]:g}+")
    positions = np.where(np.isnan(numbers), -1, np.searchsorted(cuts, numbers, "right"))
    return Variable("bands(...)", pd.Categorical.from_codes(positions, pd.Index(labels, dtype=object)))
