"""Every kind of step, for reading a saved fit."""

from phistat._preprocessing.coding import Coding
from phistat._preprocessing.covariates import Covariates
from phistat._preprocessing.step import Step
from phistat._preprocessing.transformation import Transformation

# In the order in which they run.
STEPS: tuple[type[Step], ...] = (Transformation, Covariates, Coding)
