"""The published Monte Carlo tables, and the designs that each of their rows averages over.

The figures are from Derrick (2020), the thesis, and from Derrick, White and Toher (2019).
A dash marks a cell that the source leaves empty.
"""

from dataclasses import dataclass, field
from math import sqrt

SIZES = [5, 10, 30, 50, 100, 500]
CORRELATIONS = [-0.75, -0.5, -0.25, 0.0, 0.25, 0.5, 0.75]
VARIANCES = [1, 2, 4, 8]
EQUAL, UNEQUAL = "n_unpaired1 == n_unpaired2", "n_unpaired1 != n_unpaired2"


def sizes(values):
    return dict.fromkeys(["n_pairs", "n_unpaired1", "n_unpaired2"], values)


@dataclass
class Block:
    """One call of `simulate`, and the rows that are read from it: label, query, figures."""

    design: dict
    rows: list


@dataclass
class Published:
    """A table of rejection rates."""

    title: str
    design_note: str
    methods: list
    reps: int
    blocks: list = field(repr=False)


def by_correlation(label, query, signs, text):
    """Make a row for each condition on the correlation, from the lines of `text`."""
    lines = text.strip().split(";")
    return [
        (f"{label}r {sign.replace('==', '=')}", f"{query} and corr {sign}", line)
        for sign, line in zip(signs, lines, strict=True)
    ]


def single(label, figures, n_a, n_b, n_c, **design):
    counts = {"n_unpaired1": n_a, "n_unpaired2": n_b, "n_pairs": n_c}
    return Block(counts | design, [(f"{n_a}, {n_b}, {n_c}{label}", "n_pairs > 0", figures)])


FULL = sizes(SIZES) | {"corr": CORRELATIONS}
EACH = ["== 0.75", "== 0.5", "== 0.25", "== 0", "< 0"]
SIGNS = ["> 0", "== 0", "< 0"]
FULL_NOTE = "sizes 5, 10, 30, 50, 100 and 500, and correlations from -0.75 to 0.75"


def table_5_2():
    equal = """.785 .567 .565 .887 .886 .922; .687 .567 .565 .865 .864 .880;
        .614 .567 .565 .842 .841 .851; .558 .567 .565 .818 .818 .829; .481 .567 .565 .778 .778 -"""
    unequal = """.784 .455 .433 .855 .847 .907; .687 .455 .433 .840 .832 .861;
        .615 .455 .433 .823 .816 .832; .559 .455 .433 .806 .799 .816; .482 .455 .433 .774 .766 -"""
    rows = by_correlation("a = b, ", EQUAL, EACH, equal)
    rows += by_correlation("a != b, ", UNEQUAL, EACH, unequal)
    return Published(
        "Thesis Table 5.2: power, equal variances",
        f"A shift of 0.5, averaged over {FULL_NOTE}.",
        ["paired_t", "student_unpaired", "welch_unpaired", "tnew1", "tnew2", "reml"],
        10_000,
        [Block(FULL | {"shift": 0.5}, rows)],
    )


def table_5_3():
    equal = """.555 .393 .692 .645; .481 .393 .665 .588; .429 .393 .640 .545;
        .391 .393 .619 .515; .341 .393 .582 -"""
    more = """.555 .351 .715 .589; .481 .351 .688 .508; .429 .351 .665 .459;
        .391 .351 .642 .422; .341 .351 .604 -"""
    fewer = """.555 .213 .559 .693; .481 .213 .539 .649; .429 .213 .522 .620;
        .391 .213 .507 .603; .341 .213 .480 -"""
    rows = by_correlation("a = b, ", EQUAL, EACH, equal)
    rows += by_correlation("a > b, ", "n_unpaired1 > n_unpaired2", EACH, more)
    rows += by_correlation("a < b, ", "n_unpaired1 < n_unpaired2", EACH, fewer)
    return Published(
        "Thesis Table 5.3: power, unequal variances",
        "As Table 5.2, with variances 2, 4 and 8 in Sample 1 and 1 in Sample 2.",
        ["paired_t", "welch_unpaired", "tnew2", "reml"],
        2_000,
        [Block(FULL | {"shift": 0.5, "std1": [sqrt(v) for v in VARIANCES[1:]]}, rows)],
    )


def table_5_5():
    rows = [
        (0.25, 30, 1, 1, ".045 .053"),
        (0.75, 5, 1, 1, ".041 .040"),
        (0.25, 30, 4, 1, ".222 .053"),
        (0.75, 5, 4, 1, ".124 .048"),
        (0.25, 30, 1, 4, ".001 .051"),
        (0.75, 5, 1, 4, ".032 .041"),
    ]
    return Published(
        "Thesis Table 5.5: error rates with no unpaired values in Sample 1",
        "Rows give a, b, c, the correlation and the two variances.",
        ["tnew1", "tnew2"],
        100_000,
        [
            single(f"; {r}; {v1}, {v2}", text, 0, b, 5, corr=r, std1=sqrt(v1), std2=sqrt(v2))
            for r, b, v1, v2, text in rows
        ],
    )


def table_5_8():
    rows = [
        (-0.75, 5, 10, 1, ".051 .050 .051 .051 .051"),
        (-0.5, 10, 30, 4, ".051 .160 .053 .129 .048"),
        (-0.25, 30, 5, 1, ".048 .052 .059 .051 .052"),
        (0.0, 5, 5, 4, ".050 .061 .052 .055 .046"),
        (0.25, 10, 5, 1, ".049 .055 .054 .047 .046"),
        (0.5, 30, 10, 4, ".052 .009 .047 .013 .048"),
        (0.75, 5, 30, 1, ".051 .047 .054 .042 .043"),
    ]
    null = {"shift": 10, "value": 10}
    blocks = [
        single(f"; {r}; {v}", text, a, b, 5, corr=r, std1=sqrt(v), **null)
        for r, a, b, v, text in rows
    ]
    stds = [sqrt(v) for v in VARIANCES]
    overall = [("overall", "n_pairs > 0", ".050 .101 .051 .079 .049")]
    return Published(
        "Thesis Table 5.8: error rates for a null value of 10",
        "Rows give a, b, c, the correlation and Sample 1's variance. The last averages over the "
        "designs of Table 5.2 with variances 1, 2, 4 and 8 in Sample 1, at 1,000 studies each.",
        ["paired_t", "student_unpaired", "welch_unpaired", "tnew1", "tnew2"],
        100_000,
        [*blocks, Block(FULL | null | {"std1": stds, "reps": 1_000}, overall)],
    )


def table_6_1():
    figures = {
        "normal": (
            ".865 .864 .856 .855 .855 .854; .819 .819 .811 .811 .811 .811; "
            ".779 .779 .772 .771 .770 .769",
            ".839 .832 .829 .824 .827 .824; .806 .798 .795 .790 .795 .790; "
            ".774 .767 .763 .760 .761 .758",
        ),
        "gumbel": (
            ".783 .782 .815 .814 .824 .823; .720 .718 .761 .760 .774 .774; "
            ".678 .678 .719 .719 .727 .726",
            ".740 .735 .779 .776 .789 .786; .693 .689 .740 .736 .749 .747; "
            ".655 .651 .702 .699 .712 .710",
        ),
        "exponential": (
            ".867 .864 .938 .937 .946 .944; .824 .824 .915 .914 .926 .925; "
            ".795 .795 .894 .894 .906 .906",
            ".841 - .933 .930 .943 .938; .811 - .919 .917 .930 .926; .786 - .904 .903 .918 .915",
        ),
        "lognormal": (
            ".596 .590 .893 .891 .905 .904; .535 .533 .857 .856 .911 .912; "
            ".506 .506 .826 .826 .918 .925",
            ".514 - .874 .873 .879 .876; .467 - .851 .850 .850 .851; .438 - .825 .826 .848 .849",
        ),
    }
    return Published(
        "Thesis Table 6.1: power, four shapes",
        "The designs of Table 5.2.",
        ["tnew1", "tnew2", "trnk1", "trnk2", "tint1", "tint2"],
        1_000,
        [
            Block(
                FULL | {"shift": 0.5, "distribution": shape},
                by_correlation(f"{shape}, a = b, ", EQUAL, SIGNS, equal)
                + by_correlation(f"{shape}, a != b, ", UNEQUAL, SIGNS, unequal),
            )
            for shape, (equal, unequal) in figures.items()
        ],
    )


def table_7_1():
    equal = """.599 - .417 .412 .796 .795 .793 .792; .459 .486 .346 .344 .739 .737 .739 .738;
        .391 - .304 .304 .697 .696 .694 .694"""
    unequal = """.597 - .329 .351 .752 .753 .751 .752; .462 .348 .271 .292 .710 .712 .710 .712;
        .393 - .233 .253 .672 .674 .673 .674"""
    rows = by_correlation("a = b, ", EQUAL, SIGNS, equal)
    rows += by_correlation("a != b, ", UNEQUAL, SIGNS, unequal)
    return Published(
        "Thesis Table 7.1: power with outliers",
        "The designs of Table 5.2, with the mixed normal distribution.",
        ["wilcoxon", "mann_whitney", "tnew1", "tnew2", "trnk1", "trnk2", "tint1", "tint2"],
        1_000,
        [Block(FULL | {"shift": 0.5, "distribution": "mixed_normal"}, rows)],
    )


def table_8_3():
    latent_means = {5: [0, 0.5244, 1.2816], 7: [0, 0.3661, 0.7916, 1.4652]}
    rows = [
        (5, 0, 1, ".380 .327 .358 .530 .524"),
        (5, 0, 2, ".788 .679 .740 .972 .966"),
        (5, 1, 2, ".503 .440 .492 .734 .723"),
        (5, -1, 1, ".744 .642 .698 .937 .931"),
        (5, -1, 2, ".916 .746 .855 .998 .998"),
        (5, -2, 2, ".983 .779 .946 1.000 1.000"),
        (7, 0, 1, ".244 .206 .227 .323 .319"),
        (7, 0, 2, ".611 .536 .579 .821 .812"),
        (7, 0, 3, ".840 .713 .794 .989 .986"),
        (7, 1, 2, ".285 .244 .269 .392 .387"),
        (7, 1, 3, ".713 .628 .682 .933 .923"),
        (7, 2, 3, ".433 .384 .431 .646 .634"),
        (7, -1, 1, ".582 .509 .550 .782 .774"),
        (7, -1, 2, ".794 .677 .752 .964 .959"),
        (7, -1, 3, ".918 .743 .871 .999 .998"),
        (7, -2, 2, ".899 .733 .856 .996 .995"),
        (7, -2, 3, ".967 .754 .931 1.000 1.000"),
        (7, -3, 3, ".994 .773 .977 1.000 1.000"),
    ]
    blocks = []
    for points, first, second, text in rows:
        mean1, mean2 = (
            (-1 if k < 0 else 1) * latent_means[points][abs(k)] for k in (first, second)
        )
        design = sizes([5, 10, 20, 30]) | {"corr": [0, 0.25, 0.5, 0.75], "loc": mean2}
        design |= {"shift": mean1 - mean2, "distribution": f"likert{points}"}
        blocks.append(Block(design, [(f"{points} points; {first}, {second}", "n_pairs > 0", text)]))
    return Published(
        "Thesis Table 8.3: power, ordinal answers",
        "Rows give the scale and the two medians, averaged over sizes 5, 10, 20 and 30 and "
        "correlations 0 to 0.75.",
        ["paired_t", "wilcoxon", "pratt", "tnew1", "tnew2"],
        1_000,
        blocks,
    )


def _binary(prop1, prop2):
    return {"distribution": "binary", "prop1": prop1, "prop2": prop2}


def table_9_7():
    figures = {
        0.45: ".095 .173 .208 .221 .221 .218; .095 .133 .168 .186 .186 .184; "
        ".095 .112 .150 .166 .166 .164",
        0.3: ".509 .653 .807 .856 .855 .854; .509 .569 .772 .828 .827 .826; "
        ".509 .508 .746 .801 .801 .800",
        0.15: ".843 .874 .975 .989 .989 .986; .843 .834 .970 .985 .986 .986; "
        ".843 .795 .966 .980 .982 .982",
    }
    without_5 = "n_pairs > 5 and n_unpaired1 > 5 and n_unpaired2 > 5"
    return Published(
        "Thesis Table 9.7: power, proportions",
        "Rows give the second proportion; the first is 0.5. The thesis states the designs of "
        "Table 5.2. Each row is shown again with the size 5 left out.",
        ["z1", "z3", "z5", "z8", "z10", "z12"],
        1_000,
        [
            Block(
                FULL | _binary(0.5, prop),
                by_correlation(f"{prop}, ", "n_pairs > 0", SIGNS, text)
                + by_correlation(f"{prop}, no 5, ", without_5, SIGNS, text),
            )
            for prop, text in figures.items()
        ],
    )


def table_9_8():
    rows = [
        (0.15, 0.15, ".047 .060 .048"),
        (0.3, 0.3, ".049 .051 .049"),
        (0.45, 0.45, ".049 .050 .050"),
        (0.5, 0.5, ".049 .050 .050"),
        (0.15, 0.5, ".950 .939 .989"),
        (0.3, 0.5, ".757 .748 .855"),
        (0.45, 0.5, ".188 .188 .221"),
    ]
    positive = sizes(SIZES) | {"corr": CORRELATIONS[4:]}
    return Published(
        "Thesis Table 9.8: t-tests on yes/no data",
        "Rows give the two proportions, over the designs of Table 5.2 with positive correlation.",
        ["tnew1", "tnew2", "z8"],
        1_000,
        [
            Block(positive | _binary(p1, p2), [(f"{p1}, {p2}", "n_pairs > 0", text)])
            for p1, p2, text in rows
        ],
    )


SPREAD = ["brown_forsythe", "pitman_morgan", "tvar1", "tvar2"]


def table_10_2():
    figures = {
        0.5: """.046 .500 .047 .043; .039 .261 .036 .043; .041 .547 .045 .040;
            .045 .507 .045 .059; .045 .259 .042 .133; .039 .551 .052 .053;
            .040 .507 .045 .041; .040 .262 .037 .036; .041 .541 .045 .040""",
        0.0: """.039 .524 .043 .044; .041 .274 .039 .046; .041 .553 .043 .042;
            .043 .515 .043 .063; .043 .268 .044 .142; .042 .552 .044 .053;
            .041 .510 .043 .043; .043 .267 .040 .038; .040 .560 .043 .043""",
    }
    counts = [(a, 50, c) for a in (30, 5, 50) for c in (30, 5, 50)]
    return Published(
        "Thesis Table 10.2: error rates of tests of spread, lognormal",
        "Rows give a, b, c and the correlation.",
        SPREAD,
        100_000,
        [
            single(f"; {r}", line, *n, corr=r, distribution="lognormal")
            for r, text in figures.items()
            for n, line in zip(counts, text.split(";"), strict=True)
        ],
    )


def table_10_3():
    figures = {
        "normal": ".495 .655 .887 .867; .495 .667 .891 .871; .495 .700 .900 .880; "
        ".496 .778 .916 .898",
        "lognormal": ".198 .621 .623 .442; .198 .627 .633 .466; .198 .651 .657 .507; "
        ".198 .715 .704 .577",
    }
    design = sizes([5, 10, 30, 50]) | {"corr": [0, 0.25, 0.5, 0.75], "std2": 2}
    return Published(
        "Thesis Table 10.3: power of tests of spread",
        "Sample 2 is doubled, averaged over sizes 5, 10, 30 and 50.",
        SPREAD,
        5_000,
        [
            Block(
                design | {"distribution": shape},
                by_correlation(f"{shape}, ", "n_pairs > 0", EACH[3::-1], text),
            )
            for shape, text in figures.items()
        ],
    )


def table_2_of_2019():
    rows = [
        (5, 5, 5, ".029 .027 .020 .056 .062 .044 .018 .051 .042"),
        (10, 5, 5, ".024 .042 .047 .046 .059 .046 .028 .044 .041"),
        (10, 10, 5, ".022 .038 .033 .050 .064 .032 .020 .049 .046"),
        (10, 10, 10, ".027 .040 .038 .051 .042 .045 .032 .048 .048"),
        (5, 5, 10, ".030 .030 .020 .057 .049 .044 .013 .043 .042"),
        (30, 5, 5, ".031 .058 .120 .048 .067 .046 .080 .047 .052"),
        (30, 10, 5, ".026 .056 .070 .049 .067 .038 .060 .045 .045"),
        (50, 5, 5, ".022 .053 .135 .052 .059 .055 .098 .040 .043"),
        (100, 5, 5, ".019 .055 .176 .048 .061 .038 .130 .043 .065"),
        (500, 5, 5, ".022 .044 .173 .047 .063 .042 .150 .049 .053"),
        (5, 5, 30, ".032 .036 .025 .050 .053 .053 .036 .053 .051"),
        (5, 10, 30, ".047 .044 .048 .040 .053 .072 .052 .050 .051"),
        (5, 5, 50, ".049 .025 .016 .053 .048 .057 .046 .040 .039"),
        (5, 5, 100, ".050 .028 .017 .053 .046 .056 .043 .056 .056"),
        (5, 5, 500, ".062 .033 .018 .053 .056 .066 .059 .055 .055"),
    ]
    discarding = ["paired_t", "student_unpaired", "welch_unpaired", "wilcoxon", "mann_whitney"]
    return Published(
        "2019 paper, Table 2: error rates, lognormal",
        "Rows give a, b and c; the correlation is 0.5.",
        [*discarding, "tnew1", "tnew2", "trnk1", "trnk2"],
        100_000,
        [single("", text, a, b, c, corr=0.5, distribution="lognormal") for a, b, c, text in rows],
    )


TABLES = [
    *(table_5_2(), table_5_3(), table_5_5(), table_5_8(), table_6_1(), table_7_1(), table_8_3()),
    *(table_9_7(), table_9_8(), table_10_2(), table_10_3(), table_2_of_2019()),
]
