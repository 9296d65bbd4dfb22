#!/bin/sh
# Make .venv and install the project into it, with the extras given, such as test,lint.
# PYTHON chooses the interpreter.
set -eu
cd "$(dirname "$0")/.."
python=${PYTHON:-python3}
extras=${1:+[$1]}

if [ ! -x .venv/bin/python ]; then
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' || {
        echo "dns needs Python 3.11 or later. Name one with PYTHON=python3.12." >&2
        exit 1
    }
    "$python" -m venv .venv
fi

stamp=".venv/installed$extras"
if ! cmp -s pyproject.toml "$stamp"; then
    echo "Installing into .venv ..." >&2
    .venv/bin/python -m pip install --quiet --disable-pip-version-check --editable ".$extras"
    cp pyproject.toml "$stamp"
fi
