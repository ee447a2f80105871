"""Each outcome of a batch must equal its own fit, which other tests compare with R."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.multitest import multipletests

import partoverlap as po
from partoverlap._mmrm import estimation, fit
from tests.helpers import flat, quietly

TERMS = "tissue + batch + age"
NUMBERS = ["estimate", "std_error", "df", "ci_lower", "ci_upper"]


def study(n_genes=6, n_patients=24, tissues=("normal", "tumour"), missing=0.1):
    rng = np.random.default_rng(0)
    patient = np.arange(n_patients).repeat(len(tissues))
    samples = pd.DataFrame({"patient": patient, "tissue": list(tissues) * n_patients})
    samples["batch"] = rng.choice([*"abc"], len(samples))
    samples["age"], samples["site"] = rng.normal(60, 9, n_patients)[patient], patient % 8
    samples["arm"] = np.where(patient % 2, "drug", "placebo")
    samples = samples[rng.random(len(samples)) > 0.15].rename(index="s{}".format)
    values = rng.normal(8, 1, (n_patients, n_genes))[samples["patient"]]
    values += rng.normal(size=values.shape)
    values[:, 2:][rng.random(values[:, 2:].shape) < missing] = np.nan
    return pd.DataFrame(values, samples.index).add_prefix("g"), samples


def model(values, samples, terms=TERMS, **options):
    return po.PartOverMultiMMRM(values, terms, samples, "patient", "tissue", **options)


def single(values, samples, name, terms=TERMS, **options):
    data = samples.assign(y=values[name])
    return po.PartOverMMRM.from_formula(f"y ~ {terms}", data, "patient", "tissue", **options)


def assert_rows_equal(table, name, expected, columns):
    frame = table.summary_frame()
    found = frame.loc[frame["outcome"] == name, columns]
    assert_allclose(found, expected.summary_frame()[columns], rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize(
    ("terms", "options", "settings"),
    [
        (TERMS, {}, {}),
        ("tissue * age + batch", {}, {"df_method": "satterthwaite"}),
        ("tissue + center(age) + batch", {"cov": "ar1"}, {"reml": False}),
        ("tissue * arm + np.log(age)", {"cov": "compound_symmetry", "cov_by": "arm"}, {}),
        (TERMS, {"cluster": "site"}, {}),
        ("tissue * arm", {"common_baseline": ("arm", "t1")}, {"information": "joint"}),
        ("baseline + tissue", {"baseline": "t1"}, {}),
    ],
)
def test_each_row_equals_the_single_fit(terms, options, settings):
    values, samples = study(4, 30, ("t1", "t2", "t3"))
    res = quietly(model(values, samples, terms, **options).fit, **settings)
    calls = [
        (lambda x: x.contrasts("tissue"), [*NUMBERS, "pvalue"]),
        (lambda x: x.means("tissue"), NUMBERS),
        (lambda x: x.means("tissue", weights="counterfactual"), NUMBERS),
        (lambda x: x.anova(), ["statistic", "df_num", "df_denom", "pvalue"]),
    ]
    tables = [quietly(call, res) for call, _ in calls]
    for name in ("g0", "g3"):
        own = quietly(single(values, samples, name, terms, **options).fit, **settings)
        assert_allclose(res[name].params, own.params)
        for table, (call, columns) in zip(tables, calls, strict=True):
            assert_rows_equal(table, name, quietly(call, own), columns)
        counts = tables[0].summary_frame().loc[name, ["nobs", "n_units"]]
        assert counts.iloc[0].tolist() == [own.nobs, own.n_units]


def test_small_batches_give_the_same_table(monkeypatch):
    whole = model(*study()).fit().contrasts("tissue").summary_frame()
    monkeypatch.setattr(fit, "_BATCH_SIZE", 1)
    pd.testing.assert_frame_equal(model(*study()).fit().contrasts("tissue").summary_frame(), whole)


def test_an_outcome_that_lacks_a_level_is_fitted_without_it():
    values, samples = study()
    values.loc[samples["batch"] == "a", "g1"] = np.nan
    res, own = model(values, samples).fit(), single(values, samples, "g1").fit()
    assert_rows_equal(res.contrasts("tissue"), "g1", own.contrasts("tissue"), NUMBERS)
    assert_rows_equal(res.contrasts("batch"), "g1", own.contrasts("batch"), NUMBERS)
    assert "no values where batch is a" in res.contrasts("tissue")["g1"].report()
    assert "no values where" not in res.contrasts("tissue")["g0"].report()
    frame = res.contrasts("batch", reference="a").summary_frame()
    assert frame["pvalue"].isna().tolist() == (frame["outcome"] == "g1").tolist()
    assert "reference names 'a'" in frame.loc["g1", "note"].iloc[0]
    with pytest.raises(po.DataError, match="reference names 'z'"):
        res.contrasts("batch", reference="z")


def test_an_outcome_that_cannot_be_fitted_costs_only_its_row():
    values, samples = study()
    is_tumour = samples["tissue"] == "tumour"
    faults = {
        "constant": (1.0, "is constant"),
        "empty": (np.nan, "no values"),
        "infinite": (values["g0"].mask(is_tumour, -np.inf), "infinite"),
        "text": ("high", "must be numeric"),
        "one tissue": (values["g0"].where(is_tumour), "only the level 'tumour'"),
        "few": (values["g0"][:4], "too few units"),
        "copied": (samples["patient"] ** 2 + is_tumour, "singular"),
    }
    faulty = values.assign(**{name: column for name, (column, _) in faults.items()})
    with pytest.warns(po.PartOverWarning, match="7 of the 13 outcomes") as caught:
        res = model(faulty, samples).fit()
    assert len(caught) == 1
    assert "6 of 13" in repr(res)
    table = res.contrasts("tissue", adjust="fdr_bh")
    frame = table.summary_frame().set_index("outcome")
    assert list(frame.index) == list(faulty) == list(res)
    for name, (_, reason) in faults.items():
        assert reason in frame.loc[name, "note"]
        assert frame.loc[name, [*NUMBERS, "pvalue_adj"]].isna().all()
        with pytest.raises(po.DataError, match=reason):
            res[name]
    good = frame.loc[values.columns]
    assert_allclose(good["pvalue_adj"], multipletests(good["pvalue"], method="fdr_bh")[1])
    assert "6 tests, excluding 7" in flat(table)
    with pytest.raises(po.DataError, match="No outcome can be fitted"):
        model(faulty[["constant"]], samples).fit()
    with pytest.raises(po.DataError, match="no values"):
        model(faulty[["empty"]], samples)


def test_a_fit_that_did_not_converge_is_left_out(monkeypatch):
    monkeypatch.setattr(estimation, "_MAX_ITERATIONS", 1)
    with pytest.raises(po.DataError, match="did not converge"):
        model(*study()).fit()


def test_each_term_is_adjusted_across_the_outcomes():
    table = model(*study()).fit().anova(adjust="fdr_bh")
    for _, term in table.summary_frame().groupby("term"):
        assert_allclose(term["pvalue_adj"], multipletests(term["pvalue"], method="fdr_bh")[1])
    assert "6 tests of each term" in flat(table)
    assert table["g1", "batch"].df_num == 2


def test_fold_changes():
    values, samples = study()
    logged = model(values, samples).fit().contrasts("tissue")
    expected = 2 ** logged.summary_frame()[["estimate", "ci_lower", "ci_upper"]].to_numpy()
    found = logged.summary_frame(effect_size="geometric_mean_ratio", log_base=2)
    assert_allclose(found[["effect_size", "effect_ci_lower", "effect_ci_upper"]], expected)
    formula = f"{' + '.join(f'np.log2({name})' for name in values)} ~ {TERMS}"
    by_formula = po.PartOverMultiMMRM.from_formula(
        formula, samples.join(2**values), "patient", "tissue"
    )
    for each in (model(values, samples, log_base=2), by_formula):
        ratios = each.fit().contrasts("tissue", measure="ratio")
        assert_allclose(ratios.summary_frame()[["estimate", "ci_lower", "ci_upper"]], expected)
        assert ratios.report().startswith("For g0, the ratio of geometric means (tumour / normal")


def test_a_formula_with_changes_from_the_baseline():
    values, samples = study(tissues=("t1", "t2", "t3"))
    arguments = samples.join(values), "patient", "tissue"
    formula = "I(g0 - baseline) + I(g3 - baseline) ~ tissue"
    res = po.PartOverMultiMMRM.from_formula(formula, *arguments, baseline="t1").fit()
    own = po.PartOverMMRM.from_formula("I(g3 - baseline) ~ tissue", *arguments, baseline="t1")
    assert_rows_equal(res.means("tissue"), "I(g3 - baseline)", own.fit().means("tissue"), NUMBERS)


def test_the_matrix_is_aligned_with_the_sample_sheet():
    values, samples = study()
    expected = model(values, samples).fit().contrasts("tissue").summary_frame()[NUMBERS]
    for matrix, sheet in [
        (values[::-1], samples),
        (values.to_numpy(), samples),
        (pl.DataFrame(values.to_dict("list")), pl.DataFrame(samples.to_dict("list"))),
    ]:
        found = model(matrix, sheet, "~ " + TERMS).fit().contrasts("tissue").summary_frame()
        assert_allclose(found[NUMBERS], expected)
    keep = samples["patient"] > 3
    first, second = model(values, samples, subset=keep), model(values[keep], samples[keep])
    assert_allclose(first.fit()["g4"].params, second.fit()["g4"].params)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda v, s: (v[1:], s), "only one of them has 's1'"),
        (lambda v, s: (v.reset_index(drop=True), s), "indexes.*differ"),
        (lambda v, s: (v.T, s), r"pass values\.T"),
        (lambda v, s: (v.to_numpy().T, s), r"6 rows.*pass values\.T"),
        (lambda v, s: (v[["g0", "g0"]], s), "repeated: 'g0'"),
        (
            lambda v, s: (v.set_axis(s["patient"])[::-1], s.set_axis(s["patient"].array)),
            "own label",
        ),
        (lambda v, s: (v, s, "y ~ tissue"), "right-hand side alone"),
        (lambda v, s: (v, s, "tissue + bach"), "Did you mean 'batch'"),
    ],
)
def test_a_sample_sheet_that_does_not_match(change, message):
    with pytest.raises(ValueError, match=message):
        model(*change(*study()))


def test_tables_sort_slice_plot_and_pickle():
    values, samples = study(60)
    values["g7"] += 5 * (samples["tissue"] == "tumour")
    res = pickle.loads(pickle.dumps(model(values, samples).fit()))
    table = pickle.loads(pickle.dumps(res.contrasts("tissue", adjust="fdr_bh")))
    top = table.sort("pvalue")[:3]
    assert top.keys()[0] == ("g7", "tumour", "normal")
    assert "family of 60 tests" in flat(top.summary(style="apa", scientific=True))
    assert "each outcome's mean of age" in flat(top)
    n_found = multipletests(table.summary_frame()["pvalue"], method="fdr_bh")[0].sum()
    assert table.report(top=1).startswith(f"Of 60 outcomes tested, {n_found} were significant")
    assert "60 outcomes" in table.methods_text()
    assert table["g7"].pvalue == top.summary_frame()["pvalue"].iloc[0]
    assert "g7" in [text.get_text() for text in table.plot().axes[0].texts]
    with pytest.raises(KeyError, match="Did you mean 'g7'"):
        res["G7"]
    assert "60 outcomes" in repr(res.model)
