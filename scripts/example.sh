#!/bin/sh
# Set up, and run an example from configs/: the line fit, or the one named.
set -eu
top=$(dirname "$0")/..
sh "$top/scripts/setup.sh"
exec "$top/.venv/bin/dns" run "$top/configs/${1:-line}.yaml" --seed 1 --resume
