"""Evaluate the variables on the right-hand side of a formula, on fitted or on new data."""

from __future__ import annotations

import importlib
import pickle
from collections.abc import Hashable
from dataclasses import dataclass, replace
from numbers import Real
from types import ModuleType
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from partoverlap._core.arrays import Array
from partoverlap._core.errors import DataError, Note, Severity, format_list, named, plural, quote
from partoverlap._data.formula.expressions import Coded, Expression
from partoverlap._data.formula.text_inputs import clean_input
from partoverlap._data.formula.transforms import numeric_inputs
from partoverlap._data.frames.columns import factorize, recode
from partoverlap._data.frames.table import Table
from partoverlap._data.values.factors import Factor, code_factor, read_factor
from partoverlap._data.values.markers import classify
from partoverlap._data.values.outcomes import parse_numbers
from partoverlap._data.values.spelling import label_key

_MAX_NUMERIC_LEVELS = 12  # numbers stored as text are categories up to this many
_ELEMENTWISE = "C", "I", "Treatment", "Sum", "Poly", "Helmert", "Diff"
_NUMERIC_KINDS = ("integer", "floating", "mixed-integer-float", "decimal")


@dataclass(frozen=True, eq=False)
class Predictor:
    """A variable of the formula, such as ``visit`` or ``np.log(age)``, on the rows in use."""

    code: str
    columns: tuple[Hashable, ...]  # that it is computed from
    values: Array  # rows by columns, or the level of each row
    factor: Factor | None = None  # if it is categorical
    is_elementwise: bool = False  # whether it is known that each row's value is its own

    @property
    def width(self) -> int:
        """The number of columns of a numeric variable, or of levels of a categorical one."""
        return len(self.factor.levels) if self.factor else self.values.shape[1]


class Variables(dict[str, Any]):
    """The functions, modules and constants of a formula, in a form that can be pickled.

    A module is stored by name. A local function is left out, and is missed only on new data.
    """

    def expression(self, code: str, table: Table) -> Expression:
        """Bind a term of the formula to another table."""
        return Expression(code, table, patsy.EvalEnvironment([self]), is_checked=True)

    def __reduce__(self) -> tuple[Any, ...]:
        modules = {key: x.__name__ for key, x in self.items() if isinstance(x, ModuleType)}
        others = {
            key: x if _is_picklable(x) else _not_pickled
            for key, x in self.items()
            if x is not getattr(patsy.builtins, key, None)  # these are found again by name
        }
        return _restore, (modules, others)


def has_value(column: pd.Series, name: Hashable) -> Array:
    """Find the rows of a column that are not missing, blank or a code for a missing value."""
    if column.dtype.kind in "biuf":
        return ~np.isnan(parse_numbers(column, str(name))[0])
    return code_factor(column, str(name)).codes >= 0


def nonmissing_rows(expression: Expression) -> tuple[dict[Hashable, Array], tuple[Note, ...]]:
    """Find the rows where each input of a term has a value, counting "Refused" as missing."""
    found: dict[Hashable, Array] = {}
    notes: tuple[Note, ...] = ()
    if expression.keeps_labels:
        return found, notes
    for key, column in expression.read().items():
        cleaned, more = clean_input(column, key, expression)
        found[expression.inputs[key]] = cleaned.notna().to_numpy()
        notes += more
    return found, notes


def check_stored_numbers(column: pd.Series, name: str) -> tuple[Note, ...]:
    """Raise or note if a covariate would be categorical only because of how it was stored."""
    if column.dtype.kind not in "OUS" or pd.api.types.infer_dtype(column) in _NUMERIC_KINDS:
        return ()
    codes, found = factorize(column, quote(name))
    distinct = pd.Series(found.astype(object)[np.unique(codes[codes >= 0])])
    if pd.api.types.infer_dtype(distinct) in _NUMERIC_KINDS and column.dtype == object:
        return ()  # the others were Stata's missing values
    values, labels = parse_numbers(distinct, name)
    numbers = distinct[~np.isnan(values)].tolist()
    # Text such as "0", "1", "2+" is a scale. "NA", uneven steps or real numbers suggest otherwise.
    is_scale = (np.diff(np.unique(values[~np.isnan(values)])) == 1).all()
    is_scale &= not all(classify(label_key(label)) for label in labels)
    if labels and len(numbers) > 1 and (not is_scale or isinstance(numbers[0], Real)):
        raise DataError(
            f"{quote(name)} mixes numbers with the labels {format_list(labels)}. "
            f"{_conversion_remedy(name, labels)}"
        )
    if labels or len(numbers) < 3:
        return ()
    fact = f"Each value of {named(name)} has its own coefficient."
    remedy = (
        "It holds numbers, but is stored as text or categories. For a slope, convert it with "
        "pandas.to_numeric(column.astype(object))."
    )
    return (Note(fact, Severity.NOTE if column.dtype == "category" else Severity.CAUTION, remedy),)


def read_predictor(expression: Expression) -> Predictor:
    """Evaluate a variable on rows without missing values, as a number or as a factor."""
    columns = tuple(expression.inputs.values())
    is_elementwise = all(
        word in _ELEMENTWISE or isinstance(getattr(np, word, None), np.ufunc)
        for word in expression.words
    )
    if (values := _numeric_values(expression)) is not None:
        return Predictor(expression.code, columns, values, None, is_elementwise)
    factor = _read_levels(expression)
    if len(factor.levels) < 2:
        raise DataError(
            f"{quote(expression.code)} has only the level {format_list(factor.levels)} in the rows "
            "that are used, so it has no effect to estimate. Remove it from the formula."
        )
    return Predictor(expression.code, columns, factor.codes, factor, is_elementwise)


def evaluate_on_new_data(
    predictor: Predictor, fitted: pd.DataFrame, new: pd.DataFrame, variables: Variables
) -> Array:
    """Compute a variable's values, or the positions of its levels, for new rows.

    The new rows are appended to the fitted ones, forwards and backwards, whose values must not
    change. That exposes a lag, or a term such as ``I(x - x.mean())``, which would mean something
    else on other data.
    """
    rows = np.arange(len(fitted))
    rows = rows if predictor.is_elementwise else np.r_[rows, rows[::-1]]
    table = Table({name: _append(fitted[name].take(rows), new[name]) for name in predictor.columns})
    expression = variables.expression(predictor.code, table)
    expression.n_fitted, n_fitted, known = len(fitted), len(rows), predictor.values[rows]
    if predictor.factor is None:
        values = _numeric_values(expression)
        if values is None:
            raise DataError(
                f"{quote(predictor.code)} was numeric in the fit, so its new values must be too."
            )
        tolerance = 1e-10 * np.ptp(known, axis=0) + 1e-14 * np.abs(known)
        is_unchanged = bool(np.all(np.abs(values[:n_fitted] - known) <= tolerance))
    else:
        factor = read_factor(expression, any_coding=True)
        fitted_level = np.full(len(factor.levels), -1)
        fitted_level[factor.codes[:n_fitted]] = known
        values = recode(factor.codes, fitted_level)
        is_unchanged = np.array_equal(values[:n_fitted], known)
        if is_unchanged and (values < 0).any():
            unknown = [factor.levels[code] for code in np.unique(factor.codes[values < 0])]
            raise DataError(
                f"No mean can be estimated where {predictor.code} is {format_list(unknown)}, "
                f"because the fitted data have only {format_list(predictor.factor.levels)}."
            )
    if not is_unchanged:
        raise DataError(
            f"The term {quote(predictor.code)} depends on the other rows, or on a variable that "
            "has changed, so it cannot be computed for new values. Use center() or standardize(), "
            "or compute it as a column of the table and fit again."
        )
    return values[n_fitted:]


def _numeric_values(expression: Expression) -> Array | None:
    """Return the columns of a numeric variable, or None for a categorical one."""
    columns = expression.read()
    if expression.column is not None:
        result = next(iter(columns.values())).reset_index(drop=True)
    elif expression.code.startswith("C("):
        return None
    else:
        result = expression.compute(numeric_inputs(expression, columns)[0])
    if isinstance(result, Coded):
        return None
    n_rows = len(next(iter(columns.values())))
    if np.ndim(result) != 2 or len(result) != n_rows:
        column = expression.as_rows(result, n_rows)
        if not _is_numeric(column, expression.code):
            return None
        result = parse_numbers(column, expression.code)[0][:, None]
    values = np.asarray(result, dtype=float)
    if n_invalid := np.count_nonzero(~np.isfinite(values).all(axis=1)):
        raise DataError(
            f"{quote(expression.code)} is infinite or undefined in {plural(n_invalid, 'row')}. "
            "Correct those values, set them to missing, or choose a transform that accepts them."
        )
    return values


def holds_numbers(column: pd.Series) -> bool:
    """Check whether a column's values are numbers, and not booleans, text or categories."""
    return column.dtype.kind in "iuf" or pd.api.types.infer_dtype(column) in _NUMERIC_KINDS


def _is_numeric(column: pd.Series, name: str) -> bool:
    """Decide as patsy does, but raise for a measurement that would become many categories."""
    if holds_numbers(column):
        return True
    distinct = pd.Series(column.unique(), dtype=object)
    if len(distinct) <= _MAX_NUMERIC_LEVELS:
        return False
    numbers, texts = parse_numbers(distinct, name)
    if (n_numbers := np.count_nonzero(~np.isnan(numbers))) > _MAX_NUMERIC_LEVELS:
        others = f" and {format_list(texts)}" if texts else ""
        raise DataError(
            f"{quote(name)} is stored as text or categories, and holds {n_numbers:,} different "
            f"numbers{others}. {_conversion_remedy(name, texts)}"
        )
    return False


def _conversion_remedy(name: str, labels: list[Any]) -> str:
    first = "replace each label by its number or set it to missing, and " if labels else ""
    return (
        f"If it is a measurement, {first}convert it with pandas.to_numeric(column.astype(object)). "
        f"If the numbers are labels, write C({name})."
    )


def _read_levels(expression: Expression) -> Factor:
    """Read a factor, and keep only the levels that occur."""
    factor = read_factor(expression, any_coding=True)
    if n_lost := np.count_nonzero(factor.codes < 0):
        raise DataError(
            f"{quote(expression.code)} has no level in {plural(n_lost, 'row')}. Extend it to those "
            "rows, or leave them out with subset=."
        )
    observed = np.unique(factor.codes).tolist()
    reference = factor.reference and observed.index(factor.reference_among(observed))
    levels = [factor.levels[index] for index in observed]
    codes = np.searchsorted(observed, factor.codes)
    return replace(factor, codes=codes, levels=levels, reference=reference)


def _append(fitted: pd.Series, new: pd.Series) -> pd.Series:
    if isinstance(fitted.dtype, pd.CategoricalDtype) and new.isin(fitted.dtype.categories).all():
        new = new.astype(object).astype(fitted.dtype)
    elif fitted.dtype.kind == "f" and new.dtype.kind in "iuf":
        new = new.astype(fitted.dtype)
    return pd.concat([fitted, new], ignore_index=True)


def _is_picklable(value: Any) -> bool:
    try:
        pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, NotImplementedError, TypeError):
        return False
    return True


def _not_pickled(*args: Any, **kwargs: Any) -> NoReturn:
    raise ValueError("it calls a local function, which was lost when the result was pickled")


def _restore(modules: dict[str, str], others: dict[str, Any]) -> Variables:
    return Variables(others | {key: importlib.import_module(name) for key, name in modules.items()})
