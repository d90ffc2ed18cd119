"""Each backend gathers block statistics where the rows are. `assemble` makes the fit."""
