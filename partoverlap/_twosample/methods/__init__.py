"""The test statistics, with one function for each method."""
