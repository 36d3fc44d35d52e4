#!/bin/sh
# The image's install steps. Run from the top of the sources, with the target's python on the PATH.
set -eu
python -m pip install --no-deps --no-compile --requirement templates/requirements.txt
python -m pip install --no-deps --no-compile .
python -m pip check
