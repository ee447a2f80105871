"""Does a horror film disturb sleep? Eight people watched both films, and sixteen only one."""

from partoverlap import PartOverTTest, datasets

data = datasets.load_sleep()  # long format: subject, group, score
model = PartOverTTest.from_formula("score ~ group", data, id="subject")
res = model.fit()  # the published test
print(res.summary())
print()
print(res.compare())
print()
print(model.fit("weighted_t").report())  # the test that we recommend
