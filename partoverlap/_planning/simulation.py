"""Run methods on simulated studies."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from partoverlap._anova.methods import OVERALL_METHODS
from partoverlap._core.arguments import check_alpha, check_alternative, check_count
from partoverlap._core.arrays import Array
from partoverlap._core.errors import quote
from partoverlap._core.progress import progress_bar
from partoverlap._planning.design import StudyDesign, design_grid
from partoverlap._planning.draws import draw_moments, draw_samples
from partoverlap._planning.rates import rates_frame
from partoverlap._planning.truth import true_value
from partoverlap._results.planning import SimulationResults
from partoverlap._samples.moments import InputLevel
from partoverlap._samples.samples import Data
from partoverlap._twosample.fit import check_value
from partoverlap._twosample.inference import infer
from partoverlap._twosample.method import AvailableOutputs, Method
from partoverlap._twosample.registry import METHODS, find_method, get_family

_TASK_REPS = 5_000
_MAX_PENDING = 256


def simulate(
    methods: str | Sequence[str],
    *,
    n_pairs: Any,
    n_unpaired1: Any = 0,
    n_unpaired2: Any = 0,
    corr: Any = 0.0,
    shift: Any = 0.0,
    loc: Any = 0.0,
    std1: Any = 1.0,
    std2: Any = 1.0,
    distribution: Any = "normal",
    value: Any = 0.0,
    prop1: Any = None,
    prop2: Any = None,
    dropout: Any = 0.0,
    dropout_slope: Any = 0.0,
    dropout_arm2: Any = None,
    reps: int = 10_000,
    alpha: float = 0.05,
    alternative: str = "two-sided",
    rng: int | np.random.Generator | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> SimulationResults:
    """Measure the Type I error rate, power and coverage of methods on simulated studies.

    Every method is applied to the same studies, through the same code as ``fit``. A list for any
    argument from `n_pairs` to `dropout_arm2` makes a factorial grid, of at most 10,000 designs.

    Parameters
    ----------
    methods : str or list of str
        The keys of the methods, of any model but `PartOverAnova`. A two-arm method gets two arms
        of the design, with `shift` (and `prop1`) in the first only.
    n_pairs : int
        The number of units in both samples, before any dropout.
    n_unpaired1, n_unpaired2 : int, default 0
        The numbers of units in one sample only. A study can have up to 1,000,000 values.
    corr : float, default 0
        The correlation of the standard normal pairs, before any transform.
    shift : float, default 0
        Added to Sample 1.
    loc : float, default 0
        Added to both samples.
    std1, std2 : float, default 1
        The scale of each sample, which is its SD if the distribution's own SD is 1.
    distribution : str, callable or tuple of two, default "normal"
        ``"normal"``, ``"gumbel"``, ``"exponential"``, ``"lognormal"`` or ``"mixed_normal"``, each
        centred on 0; ``"likert5"``, ``"likert7"`` or ``"binary"``, cut from the normal after it
        is scaled and shifted; or your own function of an array of standard normal values.
        A tuple has one for Sample 1 and one for Sample 2.
    value : float, default 0
        The null value.
    prop1, prop2 : float, optional
        The two proportions of a binary outcome.
    dropout : float, default 0
        The expected proportion of the pairs that lose their later value. As in a formula,
        Sample 1 is the later time and Sample 2 the baseline.
    dropout_slope : float, default 0
        How dropout depends on the baseline value: the increase in its log odds per SD. With 0
        the values are missing completely at random, and otherwise missing at random.
    dropout_arm2 : float, optional
        The dropout in the second of two arms, if it differs from `dropout`.
    reps : int, default 10000
        The number of studies of each design.
    alpha : float, default 0.05
        The significance level.
    alternative : {"two-sided", "larger", "smaller"}, default "two-sided"
        The alternative hypothesis, for Sample 1 against Sample 2.
    rng : int or numpy.random.Generator, optional
        A seed. The result is the same with any `executor`.
    executor : concurrent.futures.Executor, optional
        Runs the work in parallel: a process pool, or Dask's ``client.get_executor()``.
    progress : bool, optional
        Whether to show a progress bar; by default only on a long run.

    Returns
    -------
    SimulationResults
        The rates, with a row for each design and method.

    See Also
    --------
    PartOverTTestPower : Power and sample size for normal data, without simulation.

    Notes
    -----
    The named distributions and the robustness score follow [1]_. The limits for an acceptable Type
    I error rate are those of [2]_.

    References
    ----------
    .. [1] Derrick, B. (2020). Statistical inference with paired observations and independent
       observations in two samples [Doctoral thesis]. University of the West of England, Bristol.
    .. [2] Bradley, J. V. (1978). Robustness? British Journal of Mathematical and Statistical
       Psychology, 31(2), 144-152.

    Examples
    --------
    When units with a high baseline drop out, the default test rejects too often:

    >>> from partoverlap import simulate
    >>> sim = simulate(
    ...     ["tnew2", "mmrm"], n_pairs=100, corr=0.7, dropout=0.3, dropout_slope=1, reps=2000, rng=1
    ... )
    >>> sim.summary_frame()[["method", "bradley_liberal"]]
      method  bradley_liberal
    0  tnew2            False
    1   mmrm             True
    """
    keys = [methods] if isinstance(methods, str) else list(methods)
    chosen = list({method.key: method for method in map(_find_method, keys)}.values())
    sizes = {"n_pairs": n_pairs, "n_unpaired1": n_unpaired1, "n_unpaired2": n_unpaired2}
    shape = {"corr": corr, "shift": shift, "loc": loc, "std1": std1, "std2": std2}
    rest = {"distribution": distribution, "value": value, "prop1": prop1, "prop2": prop2}
    loss = {"dropout": dropout, "dropout_slope": dropout_slope, "dropout_arm2": dropout_arm2}
    designs = design_grid(sizes | shape | rest | loss)
    _check_methods(chosen, designs)
    reps, alpha = check_count("reps", reps, low=1), check_alpha(alpha)
    alternative = check_alternative(alternative)
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(
            "executor must be a concurrent.futures.Executor, such as ProcessPoolExecutor(4), not "
            f"{quote(executor)}."
        )
    truths = [[true_value(m.estimand, d, get_family(m).n_arms) for m in chosen] for d in designs]

    entropy = np.random.default_rng(rng).integers(2**63, size=2).tolist()
    keys = [method.key for method in chosen]
    make_task = partial(_Task, keys, alpha, alternative, entropy)
    tasks = (
        make_task(design, truths[index], index, start, min(_TASK_REPS, reps - start))
        for index, design in enumerate(designs)
        for start in range(0, reps, _TASK_REPS)
    )
    counts = np.zeros((len(designs), len(chosen), 3), dtype=np.int64)
    with progress_bar(reps * len(designs), "Studies", progress) as bar:
        for task, result in _run_all(tasks, executor):
            counts[task.index] += result
            bar.update(task.reps)
    frame = rates_frame(designs, chosen, np.array(truths), counts, reps, alpha)
    return SimulationResults(frame, reps, alpha, alternative)


@dataclass(frozen=True)
class _Task:
    """A batch of studies of one design, seeded by its `index` and `start`."""

    keys: list[str]
    alpha: float
    alternative: str
    entropy: list[int]
    design: StudyDesign
    truths: list[float]
    index: int
    start: int
    reps: int


def _find_method(key: object) -> Method:
    if isinstance(key, str) and key in OVERALL_METHODS:
        raise ValueError(
            f"simulate draws two samples, so it cannot run {key!r}, a test of several levels. To "
            f"plan for one pair of levels, simulate {OVERALL_METHODS[key].pairwise!r}. The error "
            'rates of the overall tests are on the manual\'s page "Simulation evidence".'
        )
    return find_method(key)


def _check_methods(methods: Sequence[Method], designs: Sequence[StudyDesign]) -> None:
    if not methods:
        raise ValueError("methods is empty. Pass at least one key, such as 'tnew2'.")
    is_one_arm = all(get_family(method).n_arms == 1 for method in methods)
    if is_one_arm and any(design.dropout_arm2 is not None for design in designs):
        raise ValueError(
            "dropout_arm2 is for two-arm methods, such as 'did_t'. For one arm, pass dropout."
        )
    named = {each for design in designs for each in design.distribution if isinstance(each, str)}
    for method in methods:
        if get_family(method).is_binary and named - {"binary"}:
            raise ValueError(
                f'{method.key!r} tests proportions: pass distribution="binary", prop1 and prop2.'
            )
        for value in {design.value for design in designs}:
            check_value(method, value)


def _run_all(tasks: Iterator[_Task], executor: Executor | None) -> Iterator[tuple[_Task, Array]]:
    """Run the tasks, submitting a limited number at a time so that memory stays bounded."""
    while batch := list(islice(tasks, _MAX_PENDING)):
        results = map(_run, batch) if executor is None else executor.map(_run, batch)
        yield from zip(batch, results, strict=True)


def _run(task: _Task) -> Array:
    """Count, for each method, the studies that are defined, rejected and covered."""
    methods = [METHODS[key] for key in task.keys]
    designs = task.design.arms(max(get_family(m).n_arms for m in methods))
    seeds = np.random.SeedSequence(task.entropy, spawn_key=(task.index, task.start)).spawn(2)
    arms = [(design, task.reps, seeds[arm]) for arm, design in enumerate(designs)]
    counts = np.zeros((len(methods), 3), dtype=np.int64)
    has_moments = all(design.has_normal_moments for design in designs)
    moments = [draw_moments(*arm) for arm in arms] if has_moments else []
    on_values = []
    for row, method in enumerate(methods):
        if moments and method.requires < InputLevel.VALUES:
            counts[row] = _count(task, row, moments)
        else:
            on_values.append(row)
    if on_values:
        for batch in zip(*(draw_samples(*arm) for arm in arms), strict=True):
            for row in on_values:
                counts[row] += _count(task, row, batch)
    return counts


def _count(task: _Task, row: int, arms: Sequence[Data]) -> list[Any]:
    method, truth = METHODS[task.keys[row]], task.truths[row]
    inference = infer(method, arms[: get_family(method).n_arms], {"progress": False})
    null = method.estimand.null_value(task.design.value)
    pvalues = at_truth = inference.pvalue(null, task.alternative)
    if truth != null and method.outputs is AvailableOutputs.INTERVAL and not math.isnan(truth):
        # An interval covers exactly the values that its test does not reject.
        at_truth = inference.pvalue(truth, task.alternative)
    outcomes = ~np.isnan(pvalues), pvalues < task.alpha, at_truth >= task.alpha
    return [np.count_nonzero(outcome) for outcome in outcomes]
