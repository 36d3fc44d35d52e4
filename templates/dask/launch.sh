#!/bin/sh
# Runs `beamsketch summarize` on a Dask cluster: launch.sh tcp://SCHEDULER:8786 --input ... --output ...
#
# The scheduler and the workers need the same beamsketch[dask] as this machine:
#   dask scheduler --host PRIVATE_ADDRESS
#   dask worker tcp://SCHEDULER:8786 --nworkers CORES --nthreads 1
set -eu
scheduler=$1
shift
exec beamsketch summarize --runner=DaskRunner --dask_client_address="$scheduler" "$@"
