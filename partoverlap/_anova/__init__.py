"""Overall tests of several partially overlapping samples."""
