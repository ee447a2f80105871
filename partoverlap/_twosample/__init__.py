"""The two-sample engine, in which every method is vectorised over a batch of studies."""
