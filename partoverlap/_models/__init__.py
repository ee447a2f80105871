"""The public models: thin classes that join the data layer to the methods."""
