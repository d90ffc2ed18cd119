"""The entry points: the model, `phipca` and `load`."""
