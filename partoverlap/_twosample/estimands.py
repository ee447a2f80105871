"""The quantities that the two-sample methods estimate."""

from __future__ import annotations

from dataclasses import replace

from partoverlap._core.estimates import Estimand, ratio_estimand

MEAN = Estimand("difference in means", "the mean of {outcome}")
TRIMMED_MEAN = Estimand("difference in 10% trimmed means", "the trimmed mean of {outcome}")
TRIMMED_CHANGE = Estimand(
    "10% trimmed mean of the paired differences", "the typical value of {outcome} within a pair"
)
RELATIVE_EFFECT = Estimand(
    "relative effect",
    "the distribution of {outcome}, by mean rank,",
    "on a probability scale from -0.5 to 0.5: the probability that a value from {first} exceeds "
    "one from {second}, counting ties as half, minus 0.5",
    bounds=(-0.5, 0.5),
    needs_definition=True,
)
NORMAL_SCORE = Estimand(
    "difference in mean normal scores",
    "the distribution of {outcome}, by mean normal score,",
    "on the scale of a standard normal variable, not in the units of {outcome}",
)
SIGNED_RANK = Estimand("shift within pairs", "the distribution of {outcome}, by signed rank,")
PROPORTION = Estimand(
    "difference in proportions",
    "the proportion with {outcome} = {event}",
    "on a scale from -1 to 1, where the event is {outcome} = {event}",
    bounds=(-1.0, 1.0),
)
MEDIAN_DEVIATION = Estimand(
    "difference in mean absolute deviations from the median", "the spread of {outcome}"
)
MEAN_DEVIATION = Estimand(
    "difference in mean absolute deviations from the mean", "the spread of {outcome}"
)
VARIANCE = Estimand("difference in variances", "the variance of {outcome}")
VARIANCE_RATIO = ratio_estimand(
    "ratio of variances", "the variance of {outcome}", "which is 1 when they are equal"
)

# The names of "within" and "between" differ from patsy's, whose terms are simple effects.
EFFECTS = {
    "interaction": Estimand(
        "difference in mean changes",
        "the mean change in {outcome} ({first} - {second})",
        expression="({first} - {second}) in {arm1} - ({first} - {second}) in {arm2}",
        between=("{arm1}", "{arm2}"),
        parameter="{interaction}",
    ),
    "within": Estimand(
        "mean change, averaged over the arms",
        "the mean of {outcome}, averaged over {arm1} and {arm2},",
        parameter="{term} (mean of both arms)",
    ),
    "between": Estimand(
        "difference between the arms, averaged over time",
        "the mean of {outcome}, averaged over {first} and {second},",
        expression="{arm1} - {arm2}",
        between=("{arm1}", "{arm2}"),
        parameter="{arm_term} (mean of both times)",
    ),
}


_NAMES_FOR_PROPORTIONS = {
    "difference in means": "difference in proportions",
    "difference in mean changes": "difference between the changes in proportion",
    "mean change": "change in proportion",
}


def for_proportions(estimand: Estimand) -> Estimand:
    """Rename a contrast of means for an outcome whose means are proportions."""
    for old, new in _NAMES_FOR_PROPORTIONS.items():
        if old in estimand.name:
            name = estimand.name.replace(old, new)
            return replace(estimand, name=name, definition="where a proportion runs from 0 to 1")
    return estimand
