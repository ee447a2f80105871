"""What every layer shares: samples, moments, errors and argument checks."""
