"""Power and sample size calculators, modelled on those of statsmodels."""
