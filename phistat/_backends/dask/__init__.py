"""Fitting on Dask. It is imported only when Dask data arrives."""

from phistat._utils.checks import needs_extra

with needs_extra("dask"):
    import dask.dataframe  # noqa: F401
