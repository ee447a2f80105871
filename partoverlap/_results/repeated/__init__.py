"""The results of the models for several visits."""
