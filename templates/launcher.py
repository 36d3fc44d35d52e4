"""What Dataflow runs to launch either template."""

import sys

from beamsketch.pipelines.cli.templates.launcher import main

if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
