"""Turns a template's parameters into the `summarize` command, and submits its job."""

import dataclasses
import os
from collections.abc import Sequence

from ... import cli
from ..options import Options

IMAGE_VARIABLE = "BEAMSKETCH_IMAGE"

_DEFAULTS = {f"--{field.name}": field.default for field in dataclasses.fields(Options)}


def main(parameters: Sequence[str]) -> int:
    """Dataflow passes every parameter as `--name=value`, along with flags of its own."""
    flags = ["--sdk_location=container", "--no_wait_until_finish"]
    if image := os.environ.get(IMAGE_VARIABLE):
        flags.append(f"--sdk_container_image={image}")
    for parameter in parameters:
        name, equals, value = parameter.partition("=")
        if name in _DEFAULTS and equals and not value:
            continue
        if _DEFAULTS.get(name) is False and value in ("true", "false"):
            flags += [name] if value == "true" else []
        else:
            flags.append(parameter)
    return cli.main(["summarize", *flags], strict=False)
