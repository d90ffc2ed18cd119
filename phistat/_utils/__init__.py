"""Checks of arguments, warnings, progress bars, text helpers and the version."""
