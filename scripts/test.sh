#!/bin/sh
# Set up, and run the tests. Arguments go to pytest.
set -eu
cd "$(dirname "$0")/.."
sh scripts/setup.sh test
PATH="$PWD/.venv/bin:$PATH" OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
    exec python -m pytest --quiet --numprocesses auto --maxprocesses 8 "$@"
