"""A method applied to a study, and the further analyses that start from that fit."""
