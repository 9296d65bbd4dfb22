"""Studies and benchmarks. Run each as `python -m scripts.NAME` from the top of the checkout."""

import os

# One thread each, set before NumPy loads, so that CPU times can be compared.
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_name, "1")
