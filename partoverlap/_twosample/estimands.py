"""What the methods estimate, and how a summary words it.

The templates take ``outcome``, ``event``, the samples ``first`` and ``second``, and for two
arms ``arm1`` and ``arm2``.
"""

from __future__ import annotations

from dataclasses import dataclass

_UNITS = "in the units of {outcome}"


@dataclass(frozen=True)
class Estimand:
    """A quantity that is compared between the samples."""

    name: str
    subject: str  # completes "... is the same in A and B"
    scale: str = _UNITS  # completes "The estimate is a difference in means, ..."
    expression: str = "{first} - {second}"
    null: float = 0.0
    limit: float = float("inf")  # the largest size that it can have
    between: tuple[str, str] = ("{first}", "{second}")
    parameter: str = "{term}"

    def null_value(self, value: float) -> float:
        """Give the null value that the user means; 0 stands for no difference on any scale."""
        return value or self.null


MEAN = Estimand("difference in means", "the mean of {outcome}")
TRIMMED_MEAN = Estimand("difference in 10% trimmed means", "the trimmed mean of {outcome}")
TRIMMED_CHANGE = Estimand(
    "10% trimmed mean of the paired differences", "the typical value of {outcome} within a pair"
)
SUPERIORITY = Estimand(
    "relative effect",
    "the distribution of {outcome}, by mean rank,",
    "on a probability scale from -0.5 to 0.5: the chance that a value from {first} exceeds "
    "one from {second}, with ties counted half, minus 0.5",
    limit=0.5,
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
    limit=1.0,
)
MEDIAN_DEVIATION = Estimand(
    "difference in mean absolute deviations from the median", "the spread of {outcome}"
)
MEAN_DEVIATION = Estimand(
    "difference in mean absolute deviations from the mean", "the spread of {outcome}"
)
VARIANCE = Estimand("difference in variances", "the variance of {outcome}")
VARIANCE_RATIO = Estimand(
    "ratio of variances",
    "the variance of {outcome}",
    "which is 1 when they are equal",
    expression="{first} / {second}",
    null=1.0,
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
