"""A run from start to end, for the commands and the Python API: lock, model, checkpoints."""
