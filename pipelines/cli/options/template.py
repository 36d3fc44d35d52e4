"""The flags of `template`."""

import re
from dataclasses import dataclass

from ....transforms.io.errors import UsageError
from ..flags import flag, not_empty

KINDS = ("batch", "streaming")


@dataclass(frozen=True, kw_only=True)
class TemplateOptions:
    kind: str = flag("Which template", choices=KINDS)
    image: str = flag("The image that was built from the Dockerfile", type=not_empty, metavar="URI")
    spec: str = flag("Where to put the spec", metavar="gs://BUCKET/NAME")
    overwrite: bool = flag("Replace a spec that is there", False, action="store_true")

    def __post_init__(self) -> None:
        if not re.fullmatch(r"gs://[^/]+/.*[^/]", self.spec):
            raise UsageError(f"--spec must be gs://BUCKET/NAME, not {self.spec!r}")
