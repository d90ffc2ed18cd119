"""Gaussian models that fill a row's hidden cells from its others, and their fitting by EM."""
