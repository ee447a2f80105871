"""Follow the remedy in a message about data or a model, and check that it works."""

import io
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest

import partoverlap as po
from tests.helpers import assert_same, message, parts, quietly, run, trial, wide

T, Multi, MMRM = po.PartOverTTest, po.PartOverMultiTest, po.PartOverMMRM
CALL = re.compile(r"PartOver\w+(?:\.from_\w+)?\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)")


def fit(data, formula="y ~ time", id="id", **options):
    return T.from_formula(formula, data, id, **options).fit()


@pytest.fixture
def data():
    return trial().assign(y=lambda d: (d["y"] + 9).round(2))


@pytest.fixture
def visits():
    """Two arms at four visits, with a covariate and a tenth of the rows lost."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"id": np.repeat(range(30), 4), "visit": ["v1", "v2", "v3", "v4"] * 30})
    data["arm"], data["age"] = np.where(data["id"] % 2, "a", "b"), 30.0 + data["id"] % 7
    data["y"] = rng.normal(size=30).repeat(4) + rng.normal(size=120)
    data["week"], data["z"] = np.tile([0, 2, 4, 8], 30), rng.normal(size=120)
    data["answer"] = np.where(data["y"] > 0, "yes", "no")
    return data[rng.random(120) > 0.1]


@pytest.mark.parametrize("container", [pd.DataFrame, pl.from_pandas], ids=["pandas", "polars"])
@pytest.mark.parametrize(
    ("model", "formula", "options", "shown"),
    [
        ("TTest", "y ~ visit", {}, "Anova MultiTest"),
        ("RankTest", "y ~ C(week)", {}, "Anova MultiTest"),
        ("ProportionTest", "answer ~ visit", {"event": "yes"}, "MultiTest"),
        ("TTest", "y ~ visit + age", {}, "MMRM"),
        ("TTest", "y ~ z + visit", {}, "MMRM"),
        ("TTest", "y ~ visit + age + (1 | id)", {}, "MMRM"),
        ("TTest", "y ~ arm + age", {}, "MMRM"),
        ("VarianceTest", "np.exp(y) ~ (visit + arm) ** 2", {}, "MMRM"),
        ("TTest", "y ~ visit + age + ar1(visit | id)", {}, "MMRM"),
        ("DiffInDiff", "y ~ visit * arm", {}, "MMRM"),
        ("DiffInDiff", "y ~ arm * week", {}, "MMRM"),
        ("DiffInDiff", "y ~ age + visit * arm", {}, "MMRM"),
        ("MultiTest", "y ~ visit * arm", {}, "MMRM"),
        ("Anova", "y ~ visit * arm", {}, "MMRM"),
    ],
)
def test_the_model_that_an_error_shows_can_be_fitted(
    visits, container, model, formula, options, shown
):
    table = container(visits)
    text = message(getattr(po, f"PartOver{model}").from_formula, formula, table, "id", **options)
    models = [run(call, data=table) for call in CALL.findall(text)]
    assert [type(each).__name__.removeprefix("PartOver") for each in models] == shown.split(), text
    for each in models:
        assert np.isfinite(each.fit().summary_frame()["pvalue"]).all()


@pytest.mark.parametrize(
    ("model", "formula", "options", "shown", "arguments"),
    [
        ("ProportionTest", "answer ~ visit + age", {"event": "yes"}, "GEE", ', event="yes"'),
        ("ProportionTest", "I(y > 0) ~ visit + age", {}, "GEE", ', family="binomial"'),
        ("DiffInDiff", "answer ~ visit * arm", {"event": "yes"}, "GEE", ', event="yes"'),
        ("RankTest", "grade ~ visit + age", {}, "GEE", ""),
        ("MultiTest", "y + z ~ visit + age", {}, "MultiMMRM", ""),
        ("TTest", "y ~ visit + (1 | age)", {}, "MMRM", ', cluster="age"'),
    ],
)
def test_the_regression_that_suits_the_outcome(visits, model, formula, options, shown, arguments):
    data = visits.assign(grade=pd.qcut(visits["y"], 3, labels=["low", "mid", "high"]))
    text = message(getattr(po, f"PartOver{model}").from_formula, formula, data, "id", **options)
    formula = formula.removesuffix(" + (1 | age)")
    call = f'PartOver{shown}.from_formula("{formula}", data, id="id", within="visit"{arguments})'
    assert call in text


def fitted(data, terms, **options):
    options = {"id": "id", "within": "visit"} | options
    return MMRM.from_formula(f"y ~ {terms}", data, **options).fit().fittedvalues


@pytest.mark.parametrize(
    ("term", "meant"),
    [
        ("factor(week)", "visit"),
        ("as.factor(week)", "visit"),
        ("factor(week, levels = c(8, 4, 2, 0), ordered = TRUE)", "visit"),
        ("relevel(factor(week), ref = 4)", "visit"),
        ("poly(week, 3)", "visit"),
        ("poly(week + 1, degree = 3, raw = TRUE)", "visit"),
        ("ns(week, df = 3)", "visit"),
        ("age^2", "np.square(age)"),
        ("I(age ^ 2 + 1)", "np.square(age)"),
        ("I(2^week)", "np.exp2(week)"),
        ("C(week^2 > 9)", "I(week > 3)"),
        ("log(age)^2", "np.square(np.log(age))"),
        ("as.numeric(week)", "week"),
        ("ifelse(week > 3, 1, 0)", "I(week > 3)"),
        ("tanh(z)", "np.tanh(z)"),
    ],
)
def test_a_term_of_r_is_translated(visits, term, meant):
    remedy = re.search(r"write (.*)\.$", message(fitted, visits, f"arm * {term}"))[1]
    remedy += "(z)" * (remedy == "np.tanh")
    found, expected = (quietly(fitted, visits, f"arm * {each}") for each in (remedy, meant))
    np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("term", ["lag(z)", "poly(z, age, degree=2)", "s(z)"])
def test_an_unknown_function_is_not_sent_to_numpy(visits, term):
    text = message(fitted, visits, term)
    assert "compute the term as a column" in text
    assert "np." not in text


@pytest.mark.parametrize(
    ("term", "meant"),
    [
        ("us(visit | id)", {"cov": "unstructured"}),
        ("ad(visit | id)", {"cov": "unstructured"}),
        ("ar1(factor(visit) + 0 | id)", {"cov": "ar1"}),
        ("corAR1(form = ~ visit | id)", {"cov": "ar1"}),
        ("csh(visit | arm / id)", {"cov": "heterogeneous_compound_symmetry", "cov_by": "arm"}),
    ],
)
def test_a_covariance_term_of_r_becomes_arguments(visits, term, meant):
    remedy = re.search(r"pass (.*)\.$", message(fitted, visits, f"visit + {term}"))[1]
    options = run(f"dict({remedy})")
    assert options == {"id": "id", "within": "visit", **meant}
    assert np.isfinite(fitted(visits, "visit", **options)).all()


@pytest.mark.parametrize(
    ("formula", "remedy"),
    [
        ("y ~ visit + (1 | site)", 'cluster="site"'),
        ("y ~ visit + (1 + week | site / id)", 'cluster="site"'),
        ("y ~ visit + Error(id / visit)", "Leave it out: id= and within="),
        ("y ~ (visit + arm)^2", "Write ** in place of R's ^"),
        ("y ~ (week - 4)**2", "I((week - 4)**2)"),
        ("y + z ~ visit", "PartOverMultiMMRM.from_formula"),
    ],
)
def test_what_the_mixed_model_says_of_other_formulas(visits, formula, remedy):
    assert remedy in message(MMRM.from_formula, formula, visits, "id", "visit")


@pytest.mark.parametrize("model", [T, Multi, po.PartOverAnova])
@pytest.mark.parametrize(("flag", "other"), [("Y", ""), ("Y", None), (None, "LOCF")])
def test_the_columns_that_tell_repeated_rows_apart(data, model, flag, other):
    pain = data.assign(PARAMN=1, PARAM="Worst pain", PARAMCD="PAIN", FLAG=flag)
    pain = pd.concat([pain[:4].assign(FLAG=other, y=0.5)] * 2 + [pain])
    sleep = pain[:-3].assign(PARAMN=2, PARAM="Hours of sleep", PARAMCD="SLEEP", y=1.5)
    table = pd.concat([sleep, pain], ignore_index=True)
    text = message(model.from_formula, "y ~ time", table, "id")
    assert "differ in 'PARAMCD' and 'FLAG'" in text
    subset = run(re.search(r"subset=(.*?)\. If", text)[1], data=table)
    assert_same(fit(table, subset=subset), fit(data))


def test_the_outcome_is_not_said_to_tell_repeated_rows_apart(data):
    data = data.assign(y=(np.arange(len(data)) % 9 == 0) * 1)
    assert "subset" not in message(fit, pd.concat([data, data[1:2].assign(y=1)]))


@pytest.mark.parametrize(
    ("model", "formula"),
    [(T, "y ~ visit"), (T, "y ~ visit + age"), (po.PartOverDiffInDiff, "y ~ visit * arm")],
)
def test_a_lazy_table_is_shown_the_same_model(visits, model, formula):
    text = message(model.from_formula, formula, pl.from_pandas(visits).lazy(), "id")
    assert ".collect()" in text
    assert CALL.findall(text) == CALL.findall(message(model.from_formula, formula, visits, "id"))


def test_the_model_that_is_shown_has_a_mean_for_each_numbered_visit(visits):
    text = message(po.PartOverDiffInDiff.from_formula, "y ~ arm * week", visits, "id")
    assert len(run(CALL.search(text)[0], data=visits).exog_names) == 2 * 4


def test_two_arms_at_two_times_are_shown_both_models(data):
    calls = CALL.findall(message(fit, data, "y ~ time * arm"))
    assert [type(run(call, data=data).fit().model) for call in calls] == [
        MMRM,
        po.PartOverDiffInDiff,
    ]


@pytest.mark.parametrize("model", [T, Multi, po.PartOverAnova])
def test_wide_data_in_a_formula(model):
    post, pre = wide(*parts())
    data = pd.DataFrame({"id": range(len(pre)), "post": post, "pre": pre})
    single, many = CALL.findall(message(lambda: model.from_formula("post ~ pre", data, "id").fit()))
    assert_same(run(single, data=data).fit(), T(post, pre).fit())
    assert_same(run(many, data=data).fit()["post"], T(post, pre).fit())


def test_matrices_from_one_wide_table():
    names = ["stress_post", "mood_post", "mood_pre", "stress_pre"]
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(9, 4)), columns=names)
    (call,) = CALL.findall(message(Multi, data[names[:2]], data[names[2:]]))
    expected = T(data["stress_post"], data["stress_pre"]).fit()
    assert_same(run(call, data=data).fit()["stress"], expected)


@pytest.mark.parametrize(
    ("spoil", "remedy"),
    [
        (lambda X: X[::-1], "X1.align(X2, axis=0)"),
        (lambda X: X.assign(c=1.0), "X1.align(X2, join='inner', axis=1)"),
        (lambda X: X[["b", "a"]], "X2[list(X1.columns)]"),
    ],
)
def test_matrices_that_do_not_match(spoil, remedy):
    values = np.random.default_rng(0).normal(size=(2, 9, 2))
    X1, X2 = (pd.DataFrame(x, columns=["a", "b"]) for x in values)
    assert remedy in message(Multi, X1, spoil(X2))
    mended = run(remedy, X1=X1, X2=spoil(X2))
    table = Multi(*(mended if isinstance(mended, tuple) else (X1, mended))).fit()
    assert_same(table["b"], T(X1["b"], X2["b"]).fit())


def test_series_that_do_not_match():
    x1, x2 = map(pd.Series, wide(*parts()))
    assert "x1.align(x2)" in message(T, x1.dropna(), x2.dropna())
    assert_same(T(*x1.dropna().align(x2.dropna())).fit(), T(x1, x2).fit())


def test_columns_whose_categories_differ():
    answers = ["low", "mid", "high"]
    x1 = pd.Series(["low", "mid", "high", "high"], dtype=pd.CategoricalDtype(answers, True))
    x2 = pd.Series(["low", "high", "low", "low"], dtype=pd.CategoricalDtype(answers[::2], True))
    assert "column.cat.set_categories([...])" in message(T, x1, x2)
    assert T(x1, x2.cat.set_categories(answers)).fit().estimate == pytest.approx(9 / 4 - 6 / 4)


def with_extra_row(data, y):
    return pd.concat([data, data[:1].assign(id=999, y=y)], ignore_index=True)


def in_polars(data):
    return pl.DataFrame(data.astype({"y": str}).to_dict("list"))


def with_label(data):
    categories = [0.0, *sorted(set(data["y"]))]
    column = pd.Categorical(data["y"], categories, ordered=True)
    return data.assign(y=column.rename_categories({data["y"].max(): "top"}))


@pytest.mark.parametrize(
    ("spoil", "name", "remedy"),
    [
        (lambda d: with_extra_row(d, "n.d."), "y", "column.mask(column.isin(['n.d.']))"),
        (
            lambda d: with_extra_row(d, "Refused").astype({"y": "category"}),
            "y",
            "column.mask(column.isin(['Refused']))",
        ),
        (lambda d: in_polars(with_extra_row(d, "NA")), "y", "column.replace(['NA'], None)"),
        (
            lambda d: d.assign(y=d["y"].astype(str).str.replace(".", ",")),
            "y",
            'column.str.replace(",", ".")',
        ),
        (
            lambda d: d.assign(y=d["y"].map("0,00{:.2f}".format)),
            "y",
            'column.str.replace(",", "")',
        ),
        (with_label, "y", "column.cat.rename_categories({'top': number})"),
        (lambda d: d.assign(y=pd.to_timedelta(d["y"], "s")), "y", ".dt.total_seconds()"),
        (
            lambda d: d.assign(id=(2**25 + 4 * d["id"]).astype("float32")),
            "id",
            '.astype("Int64")',
        ),
        (lambda d: in_polars(d.assign(id=2.0**54 + 4 * d["id"])), "id", ".cast(int)"),
    ],
)
def test_a_column_to_convert(data, spoil, name, remedy):
    data = data[data["y"] < 10]  # so that the thousands are well formed
    table = spoil(data)
    assert remedy in message(fit, table)
    code = f"column{remedy}" if remedy.startswith(".") else remedy
    column = run(code, column=table[name], number=data["y"].max())
    is_polars = isinstance(table, pl.DataFrame)
    mended = table.with_columns(column) if is_polars else table.assign(**{name: column})
    assert_same(fit(mended), fit(data))


def padded(data):
    ids = data["id"].astype(str)
    return data.assign(id=("p" + ids).mask(data["time"] == "pre", "P" + ids))


@pytest.mark.parametrize(
    ("spoil", "remedy"),
    [
        (padded, 'id_match="loose"'),
        (lambda d: pd.concat([d, d[:3]]), 'duplicates="mean"'),
        (lambda d: pd.concat([d, d[:3].assign(time="later")]), "contrast=('post', 'later')"),
    ],
)
def test_an_argument_to_add(data, spoil, remedy):
    assert remedy in message(fit, spoil(data))
    res = quietly(fit, spoil(data), **run(f"dict({remedy})"))
    if "contrast" in remedy:
        assert res.contrast == ("post", "later")
    else:
        assert_same(res, fit(data))


def test_a_composite_id_for_two_arms(data):
    renumbered, remedy = data.assign(id=data["id"] % 1000), 'id=["arm", "id"]'
    build = po.PartOverDiffInDiff.from_formula
    assert remedy in message(build, "y ~ time * arm", renumbered, "id")
    res = build("y ~ time * arm", renumbered, **run(f"dict({remedy})")).fit()
    assert_same(res, build("y ~ time * arm", data, "id").fit())


def test_a_subset_given_as_text(data):
    code = re.search(r"subset=(data\.eval\(.*\))", message(fit, data, subset="id < 1000"))[1]
    assert_same(fit(data, subset=run(code, data=data)), fit(data[data["id"] < 1000]))


@pytest.mark.parametrize(
    ("write", "remedy"),
    [
        (lambda d: d.to_csv(index=False, sep=";"), "sep=';'"),
        (lambda d: "Trial,,,\n" + d.to_csv(index=False), "skiprows="),
        (
            lambda d: d.to_csv(index=False).replace("\n", ",\n").replace(",\n", "\n", 1),
            "index_col=False",
        ),
        (lambda d: d.to_csv(index=False, decimal=","), 'decimal=","'),
    ],
)
def test_a_file_to_read_again(data, write, remedy):
    text = write(data[["id", "time", "y"]].assign(note=None))
    assert remedy in message(fit, pd.read_csv(io.StringIO(text))).replace('";"', "';'")
    options = run(f"dict({remedy}{'1' * remedy.endswith('=')})")
    assert_same(fit(pd.read_csv(io.StringIO(text), **options)), fit(data))


@pytest.mark.parametrize(
    ("faulty", "remedy", "mended"),
    [
        ("my score ~ time", 'Q("my score")', "{} ~ time"),
        ("y + zero ~ time", "I(y + zero)", "{} ~ time"),
        ("y - zero ~ time", "I(y - zero)", "{} ~ time"),
        ("log(y) ~ time", "np.log", "{}(np.exp(y)) ~ time"),
        ("np.log(zero) ~ time", "np.log1p", "I(y + {}(zero)) ~ time"),
        ("I(y * scale) ~ time", "(scale.cat.codes + 1)", "I(y * {}) ~ time"),
    ],
)
def test_a_formula_to_rewrite(data, faulty, remedy, mended):
    scale = pd.Categorical(["low"] * len(data), ["low", "high"], ordered=True)
    data = data.assign(zero=0, scale=scale, **{"my score": data["y"]})
    assert remedy in message(fit, data, faulty)
    assert_same(fit(data, mended.format(remedy)), fit(data))


def test_an_order_to_declare(visits):
    data = visits.assign(visit=visits["visit"].map({"v1": "start", "v2": "mid", "v3": "end"}))
    data = data.dropna()

    def consecutive(term):
        return Multi.from_formula(f"y ~ {term}", data, "id", contrasts="consecutive").fit()

    assert "C(visit, levels=[...])" in message(consecutive, "visit")
    table = consecutive("C(visit, levels=['start', 'mid', 'end'])")
    assert table.keys() == [("y", "mid", "start"), ("y", "end", "mid")]
    assert "order" not in str(table.summary())


def test_an_event_to_name(visits):
    data, build = visits[visits["week"] < 3], po.PartOverProportionTest.from_formula
    assert "event='yes'" in message(build, "answer ~ visit", data, "id")
    expected = build("I(y > 0) ~ visit", data, "id").fit()
    assert_same(build("answer ~ visit", data, "id", event="yes").fit(), expected)


def test_a_covariate_to_convert(visits):
    def fit_model(age):
        return MMRM.from_formula("y ~ visit + age", visits.assign(age=age), "id", "visit").fit()

    remedy, column = "pandas.to_numeric(column.astype(object))", visits["age"].astype("category")
    assert remedy in message(fit_model, column)
    pd.testing.assert_series_equal(
        fit_model(run(remedy, column=column)).params, fit_model(visits["age"]).params
    )


def test_visits_that_no_unit_has_together(visits):
    data = visits[visits["visit"] != np.where(visits["id"] < 15, "v1", "v4")]
    text = message(MMRM.from_formula("y ~ visit", data, "id", "visit").fit)
    structures = re.findall(r"cov='(\w+)'", text.partition("or use")[2])
    assert len(structures) == 2
    for cov in structures:
        assert MMRM.from_formula("y ~ visit", data, "id", "visit", cov=cov).fit().converged


def test_the_values_at_which_to_estimate_means(visits):
    res = MMRM.from_formula("y ~ visit + z", visits, "id", "visit").fit()
    remedy = re.search(r"at=\{.*\}", message(res.means, "z"))[0]
    assert len(res.means("z", **run(f"dict({remedy})")).summary_frame()) == 2


ONES, STEPS = [1.0] * 5, [1.0, 2, 4, 7, 11]


@pytest.mark.parametrize(
    ("model", "key", "samples"),
    [
        (T, "looney_jones", ([0.1, 0] * 20, [0, 0.1] * 20, [-50, 0, 50], [-50, 1, 50])),
        (T, "reml", ([1, 5], [2, 8], STEPS, np.add(STEPS, 1))),
        (T, "lin_stivers", ([1, 5], [2, 8], ONES, STEPS)),
        (po.PartOverVarianceTest, "f_test", ([1, 1], [2, 8, 3], ONES, STEPS)),
    ],
)
def test_the_method_that_replaces_an_undefined_one(model, key, samples):
    built = model.from_samples(*samples)
    other = re.search(r"Use '(\w+)'", message(built.fit, key))[1]
    assert 0 < quietly(built.fit, other).pvalue < 1


@pytest.mark.parametrize(
    ("faulty", "remedy", "mended"),
    [
        ("arms.fit().permutation_test()", "bootstrap_test()", "arms.fit().{}"),
        ("ranks.fit().bootstrap_test()", "permutation_test()", "ranks.fit().{}"),
        ("arms.fit('did_clda', effect='within')", "'did_mmrm'", "arms.fit({}, effect='within')"),
        ("many.fit()", 'fit("z8")', "many.{}['I(y > 9)']"),
        ("many.fit(ci_method='mover')", 'fit("z8", ci_method="mover")', "many.{}['I(y > 9)']"),
        ("arms.fit('did_clda')", "contrast=('post', 'pre')", "build({}).fit('did_clda')"),
    ],
)
def test_the_analysis_that_replaces_an_unsuitable_one(data, faulty, remedy, mended):
    def build(**options):
        return po.PartOverDiffInDiff.from_formula("y ~ time * arm", data, "id", **options)

    names = {
        "build": build,
        "arms": build(),
        "ranks": po.PartOverRankTest.from_formula("y ~ time", data, "id"),
        "many": Multi.from_formula("I(y > 9) ~ time", data, "id"),
    }
    assert remedy in message(run, faulty, **names)
    assert 0 < run(mended.format(remedy), **names).pvalue <= 1
