"""The covariance types: one class for each way in which rows can depend on each other.

Each turns the rows' influence values into a covariance. An array of influences has a line for each
quantity and a column for each row. A covariance is that of √n times the weighted mean, with n the
effective number of rows.
"""

from phistat._fit.cov_types.arguments import COV_TYPES, checked_cov_kwds, checked_cov_type
from phistat._fit.cov_types.clustered import Clustered
from phistat._fit.cov_types.dependent import Dependent
from phistat._fit.cov_types.independent import Dependence, Independent
from phistat._fit.cov_types.serial import Serial, lag_correlations

__all__ = [
    "COV_TYPES",
    "Clustered",
    "Dependence",
    "Dependent",
    "Independent",
    "Serial",
    "checked_cov_kwds",
    "checked_cov_type",
    "lag_correlations",
]
