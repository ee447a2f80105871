"""The classes of the objects that results return, for type annotations and ``isinstance``.

They are not built directly, so their constructors are private. Import this module by name: it
loads statsmodels, which ``import partoverlap`` does not.
"""

from partoverlap._results.analyses import Bootstrap, EffectSize, Equivalence, Permutation
from partoverlap._results.description import Description, Disposition
from partoverlap._results.diagnostics import Diagnostics, ModelDiagnostics
from partoverlap._results.planning import Recruitment, SimulationResults
from partoverlap._results.regression.hypotheses import FTestResults, TTestResults
from partoverlap._results.regression.trial import VisitTable
from partoverlap._results.summary import Summary
from partoverlap._results.tipping import TippingPoint

__all__ = [
    "Bootstrap",
    "Description",
    "Diagnostics",
    "Disposition",
    "EffectSize",
    "Equivalence",
    "FTestResults",
    "ModelDiagnostics",
    "Permutation",
    "Recruitment",
    "SimulationResults",
    "Summary",
    "TTestResults",
    "TippingPoint",
    "VisitTable",
]
