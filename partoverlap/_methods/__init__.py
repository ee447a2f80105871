"""The statistics: numpy and scipy functions over a batch of studies, and their registry."""
