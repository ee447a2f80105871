"""Example data, each as a long DataFrame. All are published, except the invented classes.

A loader returns a fresh copy, whose ``attrs["citation"]`` names the source.
"""

from __future__ import annotations

from importlib import resources

import pandas as pd

__all__ = [
    "load_classes",
    "load_exams",
    "load_growth",
    "load_karnofsky",
    "load_menu",
    "load_satisfaction",
    "load_sleep",
    "load_support_group",
]

_CITATIONS = {
    "classes": "Invented data, which describe no real pupils or schools.",
    "sleep": (
        "Derrick, B., Toher, D. and White, P. (2017). How to compare the means of two samples "
        "that include paired observations and independent observations. The Quantitative "
        "Methods for Psychology 13(2), 120-126. Table 1."
    ),
    "exams": (
        "Derrick, B., Russ, B., Toher, D. and White, P. (2017). Test statistics for the "
        "comparison of means for two samples that include both paired and independent "
        "observations. Journal of Modern Applied Statistical Methods 16(1), 137-157. Table 2."
    ),
    "growth": (
        "Potthoff, R. F. and Roy, S. N. (1964). A generalized multivariate analysis of variance "
        "model useful especially for growth curve problems. Biometrika 51(3-4), 313-326."
    ),
    "karnofsky": (
        "Rempala and Looney (2006), as given in Derrick, B., White, P. and Toher, D. (2019). "
        "Parametric and non-parametric tests for the comparison of two samples which both "
        "include paired and unpaired observations. Journal of Modern Applied Statistical "
        "Methods 18(1), eP2847."
    ),
    "menu": (
        "Derrick, B. (2020). Statistical inference with paired observations and independent "
        "observations in two samples. PhD thesis, University of the West of England. Section "
        "8.2."
    ),
    "satisfaction": (
        "Derrick, B. and White, P. (2018). Methods for comparing the responses from a Likert "
        "question, with paired observations and independent observations in each of two "
        "samples. International Journal of Mathematics and Statistics 19(3)."
    ),
    "support_group": (
        "Derrick, B., Dobson-McKittrick, A., Toher, D. and White, P. (2015). Test statistics "
        "for comparing two proportions with partially overlapping samples. Journal of Applied "
        "Quantitative Methods 10(3), 1-14. Table 3."
    ),
}


def load_sleep() -> pd.DataFrame:
    """Load sleep fragmentation scores after a horror film and after a feel-good film.

    From Derrick, Toher and White (2017).

    Returns
    -------
    pandas.DataFrame
        ``subject``, ``group`` and ``score``: 8 pairs, and 8 unpaired values in each group.

    See Also
    --------
    load_exams : Another small comparison of means.

    Examples
    --------
    >>> from partoverlap import datasets
    >>> datasets.load_sleep().shape
    (32, 3)
    """
    return _load("sleep")


def load_exams() -> pd.DataFrame:
    """Load the exam marks of students who took one or both of two optional modules.

    From Derrick, Russ, Toher and White (2017).

    Returns
    -------
    pandas.DataFrame
        ``student``, ``module`` and ``mark``: 8 pairs, with 2 and 6 unpaired values.

    See Also
    --------
    load_sleep : Another small comparison of means.

    Examples
    --------
    >>> from partoverlap import datasets
    >>> datasets.load_exams().shape
    (24, 3)
    """
    return _load("exams")


def load_karnofsky() -> pd.DataFrame:
    """Load the Karnofsky performance scores of patients on their last two days of life.

    From Rempala and Looney (2006), as given by Derrick, White and Toher (2019).

    Returns
    -------
    pandas.DataFrame
        ``patient``, ``day`` and ``score``: 9 pairs, with 28 and 23 unpaired values.

    See Also
    --------
    load_sleep : A smaller study with a continuous outcome.

    Examples
    --------
    >>> from partoverlap import datasets
    >>> datasets.load_karnofsky().shape
    (69, 3)
    """
    return _load("karnofsky")


def load_menu() -> pd.DataFrame:
    """Load agreement, from -2 to 2, with wanting more vegetarian and more vegan dishes.

    From Derrick (2020), section 8.2.

    Returns
    -------
    pandas.DataFrame
        ``respondent``, ``statement`` and ``agreement``: 93 pairs, with 5 and 7 unpaired values.

    See Also
    --------
    load_satisfaction : A smaller study with a Likert item.

    Examples
    --------
    >>> from partoverlap import datasets
    >>> datasets.load_menu().shape
    (198, 3)
    """
    return _load("menu")


def load_satisfaction() -> pd.DataFrame:
    """Load students' satisfaction, from -2 to 2, with two modules.

    From Derrick and White (2018).

    Returns
    -------
    pandas.DataFrame
        ``student``, ``module`` and ``rating``: 8 pairs, with 2 and 3 unpaired values.

    See Also
    --------
    load_menu : A larger study with a Likert item.

    Examples
    --------
    >>> from partoverlap import datasets
    >>> datasets.load_satisfaction().shape
    (21, 3)
    """
    return _load("satisfaction")


def load_support_group() -> pd.DataFrame:
    """Load whether members of a support group were satisfied with life, at two times.

    From Derrick, Dobson-McKittrick, Toher and White (2015).

    Returns
    -------
    pandas.DataFrame
        ``member``, ``time`` and ``satisfied``: 15 pairs, with 9 and 6 unpaired values.

    See Also
    --------
    load_menu : A study with a Likert item.

    Examples
    --------
    >>> from partoverlap import datasets
    >>> datasets.load_support_group().shape
    (45, 3)
    """
    return _load("support_group")


def load_growth(*, missing: bool = False) -> pd.DataFrame:
    """Load a dental measurement of 11 girls and 16 boys at the ages of 8, 10, 12 and 14.

    From Potthoff and Roy (1964). The outcome is the distance, in millimetres, from the centre
    of the pituitary to the pterygomaxillary fissure.

    Parameters
    ----------
    missing : bool, default False
        Whether to leave out 22 of the 108 rows, to illustrate incomplete data. They were
        chosen once, at random; the published data are complete.

    Returns
    -------
    pandas.DataFrame
        ``subject``, ``visit`` (the age as a label), ``age``, ``sex`` and ``distance``.

    See Also
    --------
    load_sleep : A study with two conditions.

    Examples
    --------
    >>> from partoverlap import datasets
    >>> len(datasets.load_growth()), len(datasets.load_growth(missing=True))
    (108, 86)
    """
    data = _load("growth")
    is_removed = data.pop("removed") == 1
    return data[~is_removed].reset_index(drop=True) if missing else data


def load_classes() -> pd.DataFrame:
    """Load an invented survey of 180 pupils in twelve classes, at three waves.

    Five classes had a programme and seven were controls. Pupils joined and left between the
    waves. The data describe no real study, and serve to illustrate clusters, weights and outcomes
    of several kinds.

    Returns
    -------
    pandas.DataFrame
        A row for each ``pupil`` and ``wave``, with the class (``room``), its ``arm`` and the
        pupil's ``age``. ``weight`` is a sampling weight for the pupil, and ``wave_weight`` one for
        the row. The outcomes are ``smokes`` (yes or no), ``rating`` (1 to 4), ``absences`` (a
        count over ``days`` of school) and ``score``.

    See Also
    --------
    load_growth : Published data with several visits.

    Examples
    --------
    >>> from partoverlap import datasets
    >>> data = datasets.load_classes()
    >>> len(data), data["pupil"].nunique(), data["room"].nunique()
    (379, 180, 12)
    """
    return _load("classes")


def _load(name: str) -> pd.DataFrame:
    with resources.files(__name__).joinpath(f"{name}.csv").open("rb") as file:
        data = pd.read_csv(file)
    data.attrs["citation"] = _CITATIONS[name]
    return data
