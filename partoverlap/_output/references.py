"""The full reference of each source that a method cites."""

REFERENCES = {
    "Amro and Pauly, 2017": (
        "Amro, L., & Pauly, M. (2017). Permuting incomplete paired data: A novel exact and "
        "asymptotic correct randomization test. Journal of Statistical Computation and Simulation, "
        "87(6), 1148-1159."
    ),
    "Bell and McCaffrey, 2002": (
        "Bell, R. M., & McCaffrey, D. F. (2002). Bias reduction in standard errors for linear "
        "regression with multi-stage samples. Survey Methodology, 28(2), 169-181."
    ),
    "Benjamini and Hochberg, 1995": (
        "Benjamini, Y., & Hochberg, Y. (1995). Controlling the false discovery rate: A practical "
        "and powerful approach to multiple testing. Journal of the Royal Statistical Society B, "
        "57(1), 289-300."
    ),
    "Benjamini and Yekutieli, 2001": (
        "Benjamini, Y., & Yekutieli, D. (2001). The control of the false discovery rate in multiple"
        " testing under dependency. Annals of Statistics, 29(4), 1165-1188."
    ),
    "Bhoj, 1989": (
        "Bhoj, D. S. (1989). On comparing correlated means in the presence of incomplete data. "
        "Biometrical Journal, 31(3), 279-288."
    ),
    "Brown and Forsythe, 1974": (
        "Brown, M. B., & Forsythe, A. B. (1974). Robust tests for the equality of variances. "
        "Journal of the American Statistical Association, 69(346), 364-367."
    ),
    "Brunner and Munzel, 2000": (
        "Brunner, E., & Munzel, U. (2000). The nonparametric Behrens-Fisher problem: Asymptotic "
        "theory and a small-sample approximation. Biometrical Journal, 42(1), 17-25."
    ),
    "Carpenter, Roger and Kenward, 2013": (
        "Carpenter, J. R., Roger, J. H., & Kenward, M. G. (2013). Analysis of longitudinal trials "
        "with protocol deviation: A framework for relevant, accessible assumptions, and inference "
        "via multiple imputation. Journal of Biopharmaceutical Statistics, 23, 1352-1371."
    ),
    "Choi and Stablein, 1982": (
        "Choi, S. C., & Stablein, D. M. (1982). Practical tests for comparing two proportions with "
        "incomplete data. Applied Statistics, 31(3), 256-262."
    ),
    "Cro, Carpenter and Kenward, 2019": (
        "Cro, S., Carpenter, J. R., & Kenward, M. G. (2019). Information-anchored sensitivity "
        "analysis: Theory and application. Journal of the Royal Statistical Society A, 182, "
        "623-645."
    ),
    "Cro, Morris, Kenward and Carpenter, 2020": (
        "Cro, S., Morris, T. P., Kenward, M. G., & Carpenter, J. R. (2020). Sensitivity analysis "
        "for clinical trials with missing continuous outcome data using controlled multiple "
        "imputation: A practical guide. Statistics in Medicine, 39, 2815-2842."
    ),
    "Derrick, 2020": (
        "Derrick, B. (2020). Statistical inference with paired observations and independent "
        "observations in two samples [Doctoral thesis]. University of the West of England, Bristol."
    ),
    "Derrick, Dobson-McKittrick, Toher and White, 2015": (
        "Derrick, B., Dobson-McKittrick, A., Toher, D., & White, P. (2015). Test statistics for "
        "comparing two proportions with partially overlapping samples. Journal of Applied "
        "Quantitative Methods, 10(3), 1-14."
    ),
    "Derrick, Ruck, Toher and White, 2018": (
        "Derrick, B., Ruck, A., Toher, D., & White, P. (2018). Tests for equality of variances "
        "between two samples which contain both paired observations and independent observations. "
        "Journal of Applied Quantitative Methods, 13(2), 36-47."
    ),
    "Derrick, Russ, Toher and White, 2017": (
        "Derrick, B., Russ, B., Toher, D., & White, P. (2017). Test statistics for the comparison "
        "of means for two samples that include both paired and independent observations. Journal of"
        " Modern Applied Statistical Methods, 16(1), 137-157."
    ),
    "Derrick, White and Toher, 2017": (
        "Derrick, B., White, P., & Toher, D. (2017). An inverse normal transformation solution for "
        "the comparison of two samples that contain both paired observations and independent "
        "observations. arXiv:1708.00347."
    ),
    "Derrick, White and Toher, 2019": (
        "Derrick, B., White, P., & Toher, D. (2019). Parametric and non-parametric tests for the "
        "comparison of two samples which both include paired and unpaired observations. Journal of "
        "Modern Applied Statistical Methods, 18(1), Article 9."
    ),
    "Dunnett, 1955": (
        "Dunnett, C. W. (1955). A multiple comparison procedure for comparing several treatments "
        "with a control. Journal of the American Statistical Association, 50(272), 1096-1121."
    ),
    "Edwards, 1948": (
        'Edwards, A. L. (1948). Note on the "correction for continuity" in testing the significance'
        " of the difference between correlated proportions. Psychometrika, 13(3), 185-187."
    ),
    "Ekbohm, 1976": (
        "Ekbohm, G. (1976). On comparing means in the paired case with incomplete data on both "
        "responses. Biometrika, 63(2), 299-304."
    ),
    "Fisher, 1924": (
        "Fisher, R. A. (1924). On a distribution yielding the error functions of several well known"
        " statistics. Proceedings of the International Mathematical Congress, Toronto, 2, 805-813."
    ),
    "Holm, 1979": (
        "Holm, S. (1979). A simple sequentially rejective multiple test procedure. Scandinavian "
        "Journal of Statistics, 6(2), 65-70."
    ),
    "Hommel, 1988": (
        "Hommel, G. (1988). A stagewise rejective multiple test procedure based on a modified "
        "Bonferroni test. Biometrika, 75(2), 383-386."
    ),
    "Hothorn, Bretz and Westfall, 2008": (
        "Hothorn, T., Bretz, F., & Westfall, P. (2008). Simultaneous inference in general "
        "parametric models. Biometrical Journal, 50(3), 346-363."
    ),
    "Kenward and Molenberghs, 1998": (
        "Kenward, M. G., & Molenberghs, G. (1998). Likelihood based frequentist inference when data"
        " are missing at random. Statistical Science, 13(3), 236-247."
    ),
    "Kenward and Roger, 1997": (
        "Kenward, M. G., & Roger, J. H. (1997). Small sample inference for fixed effects from "
        "restricted maximum likelihood. Biometrics, 53(3), 983-997."
    ),
    "Kim et al., 2005": (
        "Kim, B. S., Kim, I., Lee, S., Kim, S., Rha, S. Y., & Chung, H. C. (2005). Statistical "
        "methods of translating microarray data into clinically relevant diagnostic information in "
        "colorectal cancer. Bioinformatics, 21(4), 517-528."
    ),
    "Kuan and Huang, 2013": (
        "Kuan, P. F., & Huang, B. (2013). A simple and robust method for partially matched samples "
        "using the p-values pooling approach. Statistics in Medicine, 32(19), 3247-3259."
    ),
    "lmerTest": (
        "Kuznetsova, A., Brockhoff, P. B., & Christensen, R. H. B. (2017). lmerTest package: Tests "
        "in linear mixed effects models. Journal of Statistical Software, 82(13), 1-26."
    ),
    "Levene, 1960": (
        "Levene, H. (1960). Robust tests for equality of variances. In I. Olkin (Ed.), "
        "Contributions to probability and statistics (pp. 278-292). Stanford University Press."
    ),
    "Liang and Zeger, 1986": (
        "Liang, K.-Y., & Zeger, S. L. (1986). Longitudinal data analysis using generalized linear "
        "models. Biometrika, 73(1), 13-22."
    ),
    "Liang and Zeger, 2000": (
        "Liang, K.-Y., & Zeger, S. L. (2000). Longitudinal data analysis of continuous and discrete"
        " responses for pre-post designs. Sankhya B, 62(1), 134-148."
    ),
    "Lin and Stivers, 1974": (
        "Lin, P.-E., & Stivers, L. E. (1974). On difference of means with incomplete data. "
        "Biometrika, 61(2), 325-334."
    ),
    "Looney and Jones, 2003": (
        "Looney, S. W., & Jones, P. W. (2003). A method for comparing two normal means using "
        "combined samples of correlated and uncorrelated data. Statistics in Medicine, 22(9), "
        "1601-1610."
    ),
    "Lu, 2021": (
        "Lu, K. (2021). An alternative implementation of reference-based controlled imputation "
        "procedures. Statistics in Biopharmaceutical Research, 13, 483-491."
    ),
    "Lu, Luo and Chen, 2008": (
        "Lu, K., Luo, X., & Chen, P.-Y. (2008). Sample size estimation for repeated measures "
        "analysis in randomized clinical trials with missing data. International Journal of "
        "Biostatistics, 4(1)."
    ),
    "Mann and Whitney, 1947": (
        "Mann, H. B., & Whitney, D. R. (1947). On a test of whether one of two random variables is "
        "stochastically larger than the other. Annals of Mathematical Statistics, 18(1), 50-60."
    ),
    "McNemar, 1947": (
        "McNemar, Q. (1947). Note on the sampling error of the difference between correlated "
        "proportions or percentages. Psychometrika, 12(2), 153-157."
    ),
    "Morgan, 1939": (
        "Morgan, W. A. (1939). A test for the significance of the difference between the two "
        "variances in a sample from a normal bivariate population. Biometrika, 31(1/2), 13-19."
    ),
    "Newcombe, 1998": (
        "Newcombe, R. G. (1998). Improved confidence intervals for the difference between binomial "
        "proportions based on paired data. Statistics in Medicine, 17(22), 2635-2650."
    ),
    "Pearson, 1900": (
        "Pearson, K. (1900). On the criterion that a given system of deviations from the probable "
        "in the case of a correlated system of variables is such that it can be reasonably supposed"
        " to have arisen from random sampling. Philosophical Magazine, 50(302), 157-175."
    ),
    "Pitman, 1939": (
        "Pitman, E. J. G. (1939). A note on normal correlation. Biometrika, 31(1/2), 9-12."
    ),
    "Pratt, 1959": (
        "Pratt, J. W. (1959). Remarks on zeros and ties in the Wilcoxon signed rank procedures. "
        "Journal of the American Statistical Association, 54(287), 655-667."
    ),
    "Pustejovsky and Tipton, 2018": (
        "Pustejovsky, J. E., & Tipton, E. (2018). Small-sample methods for cluster-robust variance "
        "estimation and hypothesis testing in fixed effects models. Journal of Business & Economic "
        "Statistics, 36(4), 672-683."
    ),
    "Satterthwaite, 1946": (
        "Satterthwaite, F. E. (1946). An approximate distribution of estimates of variance "
        "components. Biometrics Bulletin, 2(6), 110-114."
    ),
    "Schuirmann, 1987": (
        "Schuirmann, D. J. (1987). A comparison of the two one-sided tests procedure and the power "
        "approach for assessing the equivalence of average bioavailability. Journal of "
        "Pharmacokinetics and Biopharmaceutics, 15(6), 657-680."
    ),
    "statsmodels MixedLM": (
        "Seabold, S., & Perktold, J. (2010). Statsmodels: Econometric and statistical modeling with"
        " Python. Proceedings of the 9th Python in Science Conference, 92-96."
    ),
    "Skillings and Mack, 1981": (
        "Skillings, J. H., & Mack, G. A. (1981). On the use of a Friedman-type statistic in "
        "balanced and unbalanced block designs. Technometrics, 23(2), 171-177."
    ),
    "Student, 1908": ("Student. (1908). The probable error of a mean. Biometrika, 6(1), 1-25."),
    "Tukey and McLaughlin, 1963": (
        "Tukey, J. W., & McLaughlin, D. H. (1963). Less vulnerable confidence and significance "
        "procedures for location based on a single sample: Trimming/Winsorization 1. Sankhya A, "
        "25(3), 331-352."
    ),
    "Welch, 1947": (
        'Welch, B. L. (1947). The generalization of "Student\'s" problem when several different '
        "population variances are involved. Biometrika, 34(1/2), 28-35."
    ),
    "Wilcoxon, 1945": (
        "Wilcoxon, F. (1945). Individual comparisons by ranking methods. Biometrics Bulletin, 1(6),"
        " 80-83."
    ),
    "Wilks, 1938": (
        "Wilks, S. S. (1938). The large-sample distribution of the likelihood ratio for testing "
        "composite hypotheses. Annals of Mathematical Statistics, 9(1), 60-62."
    ),
    "Wolbers et al., 2022": (
        "Wolbers, M., Noci, A., Delmar, P., Gower-Page, C., Yiu, S., & Bartlett, J. W. (2022). "
        "Standard and reference-based conditional mean imputation. Pharmaceutical Statistics, 21, "
        "1246-1257."
    ),
    "Yates, 1934": (
        "Yates, F. (1934). Contingency tables involving small numbers and the chi-square test. "
        "Supplement to the Journal of the Royal Statistical Society, 1(2), 217-235."
    ),
    "Yuen, 1974": (
        "Yuen, K. K. (1974). The two-sample trimmed t for unequal population variances. Biometrika,"
        " 61(1), 165-170."
    ),
    "Zou and Donner, 2008": (
        "Zou, G. Y., & Donner, A. (2008). Construction of confidence limits about effect measures: "
        "A general approach. Statistics in Medicine, 27(10), 1693-1702."
    ),
}
# Of the intervals, and of the adjustments by the names that statsmodels gives them.
CITATIONS = {
    "MOVER": "Newcombe, 1998; Zou and Donner, 2008",
    "Holm": "Holm, 1979",
    "Hommel": "Hommel, 1988",
    "Dunnett": "Dunnett, 1955; Hothorn, Bretz and Westfall, 2008",
    "Tukey": "Hothorn, Bretz and Westfall, 2008",
    "FDR Benjamini-Hochberg": "Benjamini and Hochberg, 1995",
    "FDR Benjamini-Yekutieli": "Benjamini and Yekutieli, 2001",
}


def cited_in(text: str) -> list[str]:
    """Return the reference of each source that a text cites, in alphabetical order."""
    return sorted(reference for citation, reference in REFERENCES.items() if citation in text)
