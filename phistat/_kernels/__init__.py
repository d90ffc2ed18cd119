"""NumPy kernels. Nothing here knows of pandas, xarray or Matplotlib."""
