"""From users' tables and arrays to studies. No other layer reads their data."""
