"""Compare two samples in which some units were measured in both conditions and some in one.

The public interface is the names in ``__all__``, and the classes in ``partoverlap.results`` that
they return. Modules that start with an underscore are private and may change.
"""

from partoverlap import datasets
from partoverlap._core.errors import DataError, PartOverWarning
from partoverlap._core.version import __version__ as __version__
from partoverlap._models.anova import PartOverAnova
from partoverlap._models.gee import PartOverGEE
from partoverlap._models.mmrm import PartOverMMRM
from partoverlap._models.multi import PartOverMultiTest
from partoverlap._models.multi_mmrm import PartOverMultiMMRM
from partoverlap._models.proportions import PartOverProportionTest
from partoverlap._models.two_arms import PartOverDiffInDiff
from partoverlap._models.two_samples import PartOverRankTest, PartOverTTest, PartOverVarianceTest
from partoverlap._planning.power.means import PartOverDiffInDiffPower, PartOverTTestPower
from partoverlap._planning.power.mmrm import PartOverMMRMPower
from partoverlap._planning.power.proportions import PartOverProportionPower
from partoverlap._planning.simulation import simulate
from partoverlap._results.anova import PartOverAnovaResults
from partoverlap._results.description import describe, disposition
from partoverlap._results.regression.gee import PartOverGEEResults
from partoverlap._results.regression.mmrm import PartOverMMRMResults
from partoverlap._results.regression.multi import PartOverMultiMMRMResults
from partoverlap._results.summary_table import summary_table
from partoverlap._results.table import ResultsTable
from partoverlap._results.two_sample import PartOverResults

__all__ = [
    "DataError",
    "PartOverAnova",
    "PartOverAnovaResults",
    "PartOverDiffInDiff",
    "PartOverDiffInDiffPower",
    "PartOverGEE",
    "PartOverGEEResults",
    "PartOverMMRM",
    "PartOverMMRMPower",
    "PartOverMMRMResults",
    "PartOverMultiMMRM",
    "PartOverMultiMMRMResults",
    "PartOverMultiTest",
    "PartOverProportionPower",
    "PartOverProportionTest",
    "PartOverRankTest",
    "PartOverResults",
    "PartOverTTest",
    "PartOverTTestPower",
    "PartOverVarianceTest",
    "PartOverWarning",
    "ResultsTable",
    "datasets",
    "describe",
    "disposition",
    "simulate",
    "summary_table",
]
