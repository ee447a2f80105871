"""Does a horror film disturb sleep? Eight people watched both films, and sixteen only one."""

from partoverlap import PartOverTTest, datasets

data = datasets.load_sleep()  # long format: subject, group, score
res = PartOverTTest.from_formula("score ~ group", data, id="subject").fit()
print(res.summary())
print()
print(res.compare())
