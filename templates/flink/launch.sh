#!/bin/sh
# Runs `beamsketch summarize` on a Flink cluster: launch.sh JOBMANAGER:8081 2.2 --input ... --output ...
#
# The second argument is Flink's version. This machine needs Java, for Beam's job server. Beside
# each task manager, and in its network namespace, run the image of templates/Dockerfile:
#   docker run --network=host IMAGE --worker_pool
set -eu
master=$1
version=$2
shift 2
exec beamsketch summarize --runner=FlinkRunner --flink_master="$master" --flink_version="$version" \
    --environment_type=EXTERNAL --environment_config=localhost:50000 --sdk_location=container \
    --checkpointing_interval=60000 "$@"
