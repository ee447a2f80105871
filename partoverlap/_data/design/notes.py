"""Point out levels of the predictors that may be errors in the data."""

from __future__ import annotations

from collections.abc import Hashable, Iterator

import numpy as np

from partoverlap._core.errors import Note, Severity, format_list, plural
from partoverlap._data.design.matrix import Design
from partoverlap._data.ids.units import Units, varying_units
from partoverlap._data.values.markers import Marker, classify

_MAX_VARYING_FRACTION = 0.1  # of the units with several rows; more is unlikely to be a typo
_MAX_CODE_LENGTH = 3  # short labels such as NS and RF are often real categories


def factor_notes(design: Design, units: Units, within: Hashable) -> Iterator[Note]:
    """Note levels such as "Don't know", and factors that vary within only a few units."""
    n_repeated = np.count_nonzero(np.bincount(units.codes) > 1)
    for predictor in design.predictors.values():
        if (factor := predictor.factor) is None:
            continue
        yield from factor.notes
        found = [x for x in factor.levels if classify(x) is Marker.NON_ANSWER]
        if found := [x for x in found if len(x) > _MAX_CODE_LENGTH]:
            text = (
                f"{factor.name} has the level {format_list(found)}, which has the same weight in "
                "a marginal mean as any other. If it marks a missing value, set it to NaN."
            )
            yield Note(text, Severity.CAUTION)
        if within in predictor.columns:
            continue
        varying = varying_units(factor.codes, units)
        if 0 < len(varying) <= max(_MAX_VARYING_FRACTION * n_repeated, 1):
            text = (
                f"{factor.name} varies within only {plural(len(varying), 'id')}: "
                f"{format_list(units.name(varying[:5]))}. That can change the result greatly, so "
                "check those rows."
            )
            yield Note(text, Severity.CAUTION)
