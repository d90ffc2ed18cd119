"""Correlations of the normal variables that ordinal answers are cut from."""
