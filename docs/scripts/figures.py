"""Draw the figures that the README and the manual show.

python docs/scripts/figures.py
"""

from pages import DOCS

from partoverlap import PartOverTTest, datasets

res = PartOverTTest.from_formula("score ~ group", datasets.load_sleep(), id="subject").fit()
res.plot().savefig(DOCS / "images" / "sleep.png", metadata={"Software": None})
