"""What the results of PartOverGEE print, export and pickle."""

import csv
import io
import pickle
import re

import docx
import pytest
from numpy.testing import assert_allclose
from statsmodels.iolib.summary2 import summary_col

import partoverlap as po
from tests.helpers import flat, message

DATA = po.datasets.load_classes()
MODELS = {
    "logistic": ("smokes ~ arm * wave + age", {"event": "yes", "cluster": "room"}),
    "proportional odds": ("rating ~ arm * wave", {"family": "ordinal", "weights": "wave_weight"}),
    "log-linear": ("absences ~ arm * wave", {"family": "poisson", "exposure": "days"}),
    "linear": ("score ~ arm * wave", {"family": "gaussian", "corr": "unstructured"}),
}


def gee(name, data=DATA):
    formula, options = MODELS[name]
    return po.PartOverGEE.from_formula(formula, data, "pupil", "wave", **options).fit()


@pytest.mark.parametrize("name", MODELS)
def test_text_for_a_paper_has_the_method_and_the_counts_but_no_code(name):
    res = gee(name)
    for each in (res, res.anova(), res.means("wave"), res.contrasts("arm", by="wave")):
        table, methods = flat(each.summary(style="apa")), each.methods_text()
        for text in (table, each.report(), methods):
            assert f"{name} model" in text and " units" in text
            assert not re.search(r"\b(nan|inf|None|Use|Pass)\b|\w=|\[T\.|bias_|\ufdd2", text)
        assert table.count("180 units") == 1
        assert ("12 clusters" in table) == (name == "logistic")
        assert "missing completely at random" in methods
    assert "missing completely at random" in flat(res.summary())
    assert ("the working correlations" in flat(res.summary())) == (res.corr != "independence")


@pytest.mark.parametrize("name", MODELS)
def test_a_pickle_keeps_everything(name):
    res = gee(name)
    copy = pickle.loads(pickle.dumps(res))
    assert str(copy.summary()) == str(res.summary()) and repr(copy.model) == repr(res.model)
    assert_allclose(copy.predict(exog=DATA[:3]), res.predict(DATA[:3]))
    table = pickle.loads(pickle.dumps(copy.contrasts("wave", adjust="tukey")))
    assert table.report() == res.contrasts("wave", adjust="tukey").report()
    assert "Pass one of the two" in message(res.predict, DATA, exog=DATA)


def test_summary_col_takes_both_models():
    mixed = po.PartOverMMRM.from_formula("score ~ arm", DATA, "pupil", "wave", cluster="room")
    fits = [gee("logistic"), gee("proportional odds"), mixed.fit()]
    text = flat(summary_col(fits, info_dict=None))
    # The first estimate and error are those of R's geepack and clubSandwich.
    assert "smokes rating score" in text and "Intercept -4.3951" in text and "(1.5822)" in text
    assert "1|2" in text and "Units 180 180 180" in text


def test_labels_stay_text_in_every_format(tmp_path):
    label = "=<b>&_%|$x$"
    res = gee("logistic", DATA.replace({"arm": {"control": label}, "wave": {"w2": f"w2{label}"}}))
    for each in (res, res.means("wave"), res.contrasts("arm", by="wave", measure="ratio")):
        for summary in (each.summary(), each.summary(style="apa")):
            assert label in summary.as_text()
            assert "&lt;b&gt;&amp;_%" in summary.as_html() and "<b>" not in summary.as_html()
            assert r"\&\_\%" in summary.as_latex() and "$x$" not in summary.as_latex()
            assert "%|" not in summary.as_markdown() and "$x$" not in summary.as_markdown()
            cells = [cell for row in csv.reader(io.StringIO(summary.as_csv())) for cell in row]
            assert any(label in x for x in cells) and not any(x.startswith("=") for x in cells)
        summary.save(tmp_path / "table.docx")
        rows = docx.Document(tmp_path / "table.docx").tables[0].rows
        assert any(label in cell.text for row in rows for cell in row.cells)


def test_a_model_without_terms_reports_its_coefficients():
    res = po.PartOverGEE.from_formula("rating ~ 1", DATA, "pupil", "wave", family="ordinal").fit()
    assert res.report().count("Threshold") == 3
    assert "no term to test" in message(res.anova)
