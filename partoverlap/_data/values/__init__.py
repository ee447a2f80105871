"""Convert columns to outcomes and factors."""
