"""Read long tables, wide arrays and summary statistics."""
