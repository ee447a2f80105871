"""Evaluate one term of a formula on the table's columns and the caller's functions."""

from __future__ import annotations

import ast
import builtins
import math
import re
import types
import unicodedata
import warnings
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, cast

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from partoverlap._core.errors import DataError, format_list, quote, shorten, suggestion
from partoverlap._data.formula.parser import r_remedy
from partoverlap._data.frames.columns import as_column, as_narwhals
from partoverlap._data.frames.table import Table, is_frame


@dataclass(frozen=True)
class Coded:
    """The arguments of ``C(data, contrast, levels)`` in a formula."""

    data: Any
    contrast: Any = None
    levels: Any = None


_HELPERS = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__} | {"C": Coded}
_MISSING = object()
_IDENTIFIER = re.compile(r"(?:\w|[^\x00-\x7f])+")
_LOG_BASES = ((np.log, math.e), (np.log2, 2), (np.log10, 10))
# Functions and methods that depend on the order of their input.
_ORDERING_FUNCTIONS = {"lt", "le", "gt", "ge", "between", "clip", "rank", "rankdata", "argsort"}
_ORDERING_FUNCTIONS |= {"less", "less_equal", "greater", "greater_equal", "searchsorted"}
_ORDERING_FUNCTIONS |= {"min", "max", "minimum", "maximum", "fmin", "fmax", "cummin", "cummax"}
_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}(-[0-9]{2}([ T][0-9]{2}:.*)?)?")


def capture_environment(eval_env: Any, n_frames: int = 2) -> patsy.EvalEnvironment:
    """Capture the variables of the user's code, which is `n_frames` calls above this one."""
    if isinstance(eval_env, int) and eval_env == -1:  # statsmodels' value for an empty environment
        return patsy.EvalEnvironment([{}])
    return patsy.EvalEnvironment.capture(eval_env, reference=n_frames)


class Expression(ast.NodeTransformer):
    """A formula term, with each name bound to a column or to a variable of the caller.

    patsy looks up columns, the caller's variables and its own helpers in a single namespace. A
    column named ``C`` then breaks ``C(group)``, and an unrelated array can replace a missing
    column. Names are therefore resolved here, before patsy evaluates the term.
    """

    def __init__(
        self, code: str, table: Table, environment: patsy.EvalEnvironment, is_checked: bool = False
    ) -> None:
        self.code = code
        self.n_fitted: int | None = None  # the leading rows that a transform such as center() sees
        self.inputs: dict[str, Hashable] = {}  # from placeholder to column name
        self.words: set[str] = set()  # the names of its functions and attributes
        self._table, self._namespace = table, environment.namespace
        self._values: dict[str, Any] = {}
        self._texts: list[Any] = []
        self._is_checked = is_checked  # whether its variables were accepted on the user's table
        try:
            tree = self._column(code) if code.isidentifier() else self.visit(_parse(code))
            self._source = tree.id if isinstance(tree, ast.Name) else ast.unparse(tree)
            self._tree: ast.AST = tree
        except (SyntaxError, RecursionError, MemoryError):
            remedy = r_remedy(code) or 'Write a name with spaces or symbols as Q("name").'
            raise ValueError(
                f"The term {quote(code)} is not a column name or a simple Python expression. "
                + remedy
            ) from None
        if not self.inputs:
            unknown = [name for name, value in self._values.items() if not callable(value)]
            raise table.unknown_column(unknown[-1] if unknown else code)

    @property
    def column(self) -> Hashable | None:
        """The column's name if the term is just a column, otherwise None."""
        return self.inputs.get(self._source)

    @property
    def keeps_labels(self) -> bool:
        """Whether the term is a column, or ``C()`` of one, so that its labels stay as they are."""
        node = self._tree
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "C" and node.args:
            node = node.args[0]
        return isinstance(node, ast.Name)

    @cached_property
    def texts(self) -> list[str | bytes]:
        """The text in the term's literals and variables, including that in lists and dicts."""
        found = list(self._texts)
        for value in self._values.values():
            found.extend(value if isinstance(value, list | tuple | set | dict) else [value])
        return [text for text in found if isinstance(text, str | bytes)]

    @property
    def log_base(self) -> float | None:
        """The base, if the term's outermost call is one of numpy's logarithms."""
        node = self._tree
        while isinstance(node, ast.Call) and ast.unparse(node.func) == "I" and node.args:
            node = node.args[0]
        if not isinstance(node, ast.Call):
            return None
        name, *attributes = ast.unparse(node.func).split(".")
        function = reduce(lambda x, y: getattr(x, y, None), attributes, self._values.get(name))
        return next((base for log, base in _LOG_BASES if function is log), None)

    @property
    def variables(self) -> dict[str, Any]:
        """The functions, modules and constants that the term uses, by name."""
        return self._values

    def read(self) -> dict[str, pd.Series]:
        """Fetch the columns that the term needs, by placeholder."""
        return {key: self._table.column(name) for key, name in self.inputs.items()}

    def evaluate(self, columns: Mapping[str, pd.Series]) -> Coded:
        """Evaluate the term on columns of equal length. The result's ``data`` is a Series."""
        result, n_rows = self.compute(columns), len(next(iter(columns.values())))
        coded = result if isinstance(result, Coded) else Coded(result)
        if self.column is not None:
            return coded
        return Coded(self.as_rows(coded.data, n_rows), coded.contrast, coded.levels)

    def compute(self, columns: Mapping[str, pd.Series]) -> Any:
        """Return whatever the term's code returns, which may have several columns."""
        if self.column is not None:
            return next(iter(columns.values()))
        n_rows = len(next(iter(columns.values())))
        for name, value in self._values.items():
            self._reject_outside_data(name, value, n_rows)
        # Copy, so that a user's function cannot modify their frame.
        data = {key: column.reset_index(drop=True).copy() for key, column in columns.items()}
        factor, state = patsy.EvalFactor(self._source), dict[str, Any]()
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore", RuntimeWarning)  # NaN and inf are checked later
                environment = patsy.EvalEnvironment([self._values])
                for step in range(factor.memorize_passes_needed(state, environment)):
                    fitted = {key: column.iloc[: self.n_fitted] for key, column in data.items()}
                    factor.memorize_chunk(state, step, fitted)
                    factor.memorize_finish(state, step)
                return factor.eval(state, data)
        except Exception as error:
            cause = error.__cause__ or error
            if isinstance(cause, _UnorderedTextError):
                raise DataError(f"The term {quote(self.code)} {cause}") from None
            remedy = r_remedy(self.code) if "^" in self.code else ""
            raise DataError(
                f"The term {quote(self.code)} cannot be computed: {shorten(str(cause), 150)}. "
                + (remedy or "Correct it, or compute it as a column of the table.")
            ) from cause

    def visit_Call(self, node: ast.Call) -> ast.AST:
        """Resolve ``Q("name")`` to its column, and a called name to a function."""
        function = node.func
        if not isinstance(function, ast.Name):
            self.generic_visit(node)
        elif function.id == "Q" and len(node.args) == 1:
            return self._column(self._quoted_name(node.args[0]))
        else:
            if not callable(self._find(function.id, is_called=True)):
                raise self._undefined_function(function.id)
            node.args = [self.visit(argument) for argument in node.args]
            node.keywords = [self.visit(keyword) for keyword in node.keywords]
            self.words.add(function.id)
            self._bind(function.id, is_called=True)
        if getattr(function, "attr", getattr(function, "id", None)) in _ORDERING_FUNCTIONS:
            node.args[:2] = [self._call(require_order, argument) for argument in node.args[:2]]
            if isinstance(function, ast.Attribute):
                function.value = self._call(require_order, function.value)
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        """Let ``np.log`` mean the module even if a column is called ``np``."""
        if (dotted := ast.unparse(node)) in self._table:
            raise ValueError(f"{dotted} is read as an attribute, and not as the column.")
        self.words.add(node.attr)
        if isinstance(node.value, ast.Name):
            module = self._find(node.value.id)
            is_module = isinstance(module, types.ModuleType)
            if is_module and (node.value.id not in self._table or hasattr(module, node.attr)):
                self._bind(node.value.id)
                return node
        return self.generic_visit(node)

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        """Turn a sum into one call of `signed_sum`, without recursion, since sums can be long."""
        signs, terms, rest = "", [], cast(ast.expr, node)
        while isinstance(rest, ast.BinOp) and isinstance(rest.op, ast.Add | ast.Sub):
            signs = ("+" if isinstance(rest.op, ast.Add) else "-") + signs
            terms.append(rest.right)
            rest = rest.left
        if isinstance(node.op, ast.BitXor) and _is_exponent(node.right):
            raise ValueError(
                f"In the term {quote(self.code)}, ^ is Python's exclusive or, and not a power. "
                f"{r_remedy(self.code)}"
            )
        if not terms:
            return self.generic_visit(node)
        return self._call(signed_sum, ast.Constant(signs), *map(self.visit, [rest, *terms[::-1]]))

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        """Check the operands of ``<`` and ``>`` for text."""
        self.generic_visit(node)
        if any(isinstance(op, ast.Lt | ast.LtE | ast.Gt | ast.GtE) for op in node.ops):
            operands = [self._call(require_order, each) for each in (node.left, *node.comparators)]
            node.left, *node.comparators = operands
        return node

    def visit_Constant(self, node: ast.Constant) -> ast.AST:
        """Record literals."""
        self._texts.append(node.value)
        return node

    def visit_Name(self, node: ast.Name) -> ast.AST:
        """Resolve a name to a column if there is one, otherwise to a variable."""
        if node.id in self._table:
            return self._column(node.id)
        for name in _IDENTIFIER.findall(self.code):
            # Python normalises identifiers: a micro sign becomes a Greek mu, for example.
            if name in self._table and unicodedata.normalize("NFKC", name) == node.id:
                return self._column(name)
        self._bind(node.id)
        return node

    def _call(self, function: Callable[..., Any], *arguments: ast.expr) -> ast.expr:
        self._values[name := f"_{function.__name__}"] = function
        return ast.Call(ast.Name(name, ast.Load()), list(arguments), [])

    def _column(self, name: Any) -> ast.Name:
        if name not in self._table:
            raise self._table.unknown_column(name)
        known = {column: key for key, column in self.inputs.items()}
        placeholder = known.get(name, f"_column{len(self.inputs)}")
        self.inputs[placeholder] = name
        return ast.Name(placeholder, ast.Load())

    def _quoted_name(self, node: ast.expr) -> Any:
        try:
            return patsy.EvalEnvironment([self._namespace]).eval(ast.unparse(node))
        except NameError:
            raise ValueError(f'Q() takes a name in quotes: Q("{ast.unparse(node)}").') from None

    def _find(self, name: str, is_called: bool = False) -> Any:
        own = self._namespace.get(name, _MISSING)
        if own is not _MISSING and (callable(own) or not is_called):
            return own
        return {"np": np, "pd": pd, **_HELPERS}.get(name, getattr(builtins, name, _MISSING))

    def _bind(self, name: str, is_called: bool = False) -> None:
        value = self._find(name, is_called)
        if value is _MISSING:
            raise self._table.unknown_column(name)
        self._reject_outside_data(name, value, self._table.source_rows)
        self._values[name] = Coded if value is patsy.builtins.C else value

    def _undefined_function(self, name: str) -> ValueError:
        remedy = r_remedy(self.code)
        # numpy's poly is not R's.
        if not remedy and name != "poly" and callable(vars(np).get(name)):
            remedy = f"For numpy's function, write np.{name}."
        other = f"Define it, or compute the term as a column.{suggestion(name, _HELPERS)}"
        return ValueError(
            f"The term {quote(self.code)} calls {quote(name)}, which is not defined. "
            f"{remedy or other}"
        )

    def _reject_outside_data(self, name: str, value: Any, n_rows: int) -> None:
        is_data = isinstance(value, pd.Series | pd.api.extensions.ExtensionArray) or is_frame(value)
        is_data = is_data or (not isinstance(value, pd.Index) and as_narwhals(value) is not None)
        is_sized = isinstance(value, np.ndarray | list | tuple | range) and np.iterable(value)
        if is_data or (is_sized and len(value) == n_rows and not self._is_checked):
            raise DataError(
                f"The data have no column {quote(name)}.{suggestion(name, self._table.names)} "
                "Your variable of that name is not used in its place, because its rows may not "
                "match the table's. Add it to the table as a column."
            )

    def as_rows(self, values: Any, n_rows: int) -> pd.Series:
        """Convert what the term returned to a column, and check its length."""
        if isinstance(values, pd.Series) and len(values) == n_rows:
            values = values.sort_index()
        column = as_column(values, f"The term {quote(self.code)}")
        if len(column) != n_rows:
            raise DataError(
                f"The term {quote(self.code)} returns {len(column):,} values for {n_rows:,} rows. "
                "It must return one for each row; to leave rows out, use subset=."
            )
        return column


def signed_sum(signs: str, *terms: Any) -> Any:
    """Add and subtract terms, with booleans as integers; in numpy, True + True is True."""
    is_boolean = pd.api.types.is_bool_dtype
    total, *others = (x.astype(int) if is_boolean(getattr(x, "dtype", None)) else x for x in terms)
    for sign, term in zip(signs, others, strict=True):
        total = total + term if sign == "+" else total - term
    return total


def require_order(values: Any) -> Any:
    """Return the operand of an ordering, unless it is a column of text with no declared order."""
    is_column = isinstance(values, pd.Series | pd.Categorical | np.ndarray)
    if not is_column or values.dtype.kind not in "OUS" or getattr(values.dtype, "ordered", False):
        return values
    texts = [x for x in pd.unique(np.ravel(np.asarray(values))) if isinstance(x, str | bytes)]
    if all(_ISO_DATE.fullmatch(str(text)) for text in texts):
        return values
    raise _UnorderedTextError(
        f"would put text in alphabetical order: {format_list(texts)}. List the labels that count, "
        "as in column.isin([...]), or declare their order with pandas.Categorical(column, "
        "categories=[lowest, ..., highest], ordered=True). Write numbers without quotes."
    )


class _UnorderedTextError(DataError):
    """A term compares or ranks text that has no declared order."""


def _parse(code: str) -> ast.AST:
    tree = ast.parse(code, mode="eval").body
    if any(isinstance(node, ast.Lambda | ast.comprehension) for node in ast.walk(tree)):
        raise ValueError(
            f"The term {quote(code)} has a lambda or a comprehension, which patsy cannot "
            "evaluate. Define a function, and call that."
        )
    return tree


def _is_exponent(node: ast.expr) -> bool:
    """Check for a number after ``^``. With 1, it is a way to negate a boolean."""
    while isinstance(node, ast.BinOp | ast.UnaryOp):
        node = node.left if isinstance(node, ast.BinOp) else node.operand
    return isinstance(node, ast.Constant) and node.value != 1
