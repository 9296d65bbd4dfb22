"""Run files: the HDF5 format, atomic writes and the lock."""
