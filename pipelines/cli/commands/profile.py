"""The `profile` command."""

import os
import sys
from dataclasses import replace
from itertools import count

from apache_beam.options.pipeline_options import PipelineOptions

from ....core.profile.drift import drift
from ....transforms.io.errors import UsageError
from ...engine.inputs import Inputs
from ...folder import REPORT
from ...profile.console import closing_lines
from ...profile.files import ROWS
from ...profile.findings import Comparison, Findings
from ...profile.job import claimed_folder, publish, run_profile
from ...profile.page import page
from ...profile.reader import ColumnChoice
from ...profile.stored import load_profile
from ...profile.suggestion import suggested_command
from ...profile.wording import read_lines
from ...report.text import printable, printable_json
from ...runners.in_process import local_threads
from ...runners.launch import waits
from ..options import ProfileOptions
from ..options.measures import column_names


def run(options: ProfileOptions, beam_options: PipelineOptions) -> str:
    if not waits(beam_options):
        raise UsageError("this command prints its answer, so it must wait for the job")
    earlier = load_profile(options.against) if options.against else None
    inputs = Inputs.find(options.read_options(), options.split_size, local_threads(beam_options))
    choose = ColumnChoice(tuple(column_names(options.select) or ()))
    with claimed_folder(options.output, options.overwrite, inputs) as folder:
        outcome = run_profile(inputs, options.parsing(), choose, folder, beam_options)
        profile, comparison, command = outcome.profile, None, []
        if earlier:
            earlier = replace(
                earlier, columns={x: earlier.columns[x] for x in choose(list(earlier.columns))}
            )
            comparison = Comparison(str(options.against), earlier, drift(earlier, profile))
        if profile.columns:
            source = replace(inputs.options, parsing=outcome.parsing, ignored=None)
            flags, output = options.reading_flags(), _free_name()
            command = suggested_command(profile, source, flags, output)
        findings = Findings(" ".join(options.input), profile, outcome.read, comparison, command)
        if options.output:
            publish(
                outcome, folder, {ROWS: b"".join(findings.json_lines()), REPORT: page(findings)}
            )
    ending = []
    if options.output:
        ending += ["", printable(f"The report is {options.output.rstrip('/')}/{REPORT}")]
    if command:
        ending += ["", "To summarize it:", *command]
    if options.format == "table":
        return "\n".join([*closing_lines(findings), *ending])
    read = map(printable, read_lines(outcome.read, len(profile.columns)))
    print(*read, *ending, sep="\n", file=sys.stderr)
    return "\n".join(printable_json(line.decode().rstrip("\n")) for line in findings.json_lines())


def _free_name() -> str:
    """For the output of the suggested command."""
    names = (f"summary{number}" if number > 1 else "summary" for number in count(1))
    return next(name for name in names if not os.path.lexists(name))
