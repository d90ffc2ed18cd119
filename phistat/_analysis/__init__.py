"""Analyses of a frozen fit."""
