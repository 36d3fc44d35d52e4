"""One HTML file with Bokeh, scripts and data inside it, which may make no request."""

import base64
import hashlib
import json
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from string import Template
from typing import Any

import orjson

from ...transforms.io.errors import DataError
from ...transforms.io.json_text import to_jsonable

_BOKEH_FILES = ("bokeh.min.js", "bokeh-api.min.js")
_LESS_THAN = b"\\u003c"


def document(body: str, data: Mapping[str, Iterable[Any]], scripts: Iterable[str]) -> bytes:
    """
    Args:
        body: The markup.
        data: The values of each element of data, by its id. Each is a line of JSON there, so that
            the page can parse only what it shows. Bytes are from `json_text`.
        scripts: They run after Bokeh, parts.js and figures.js.
    """
    own = "\n".join(['"use strict";', asset("parts.js"), asset("figures.js"), *scripts]).encode()
    all_scripts = [*_bokeh(), (own, _digest(own))]
    head = Template(asset("head.html")).substitute(
        style=asset("page.css"), hashes=" ".join(f"'sha256-{x}'" for _, x in all_scripts)
    )
    parts = [head.encode(), body.encode()]
    for name, values in data.items():
        lines = b"\n".join(x if isinstance(x, bytes) else json_text(x) for x in values)
        parts += [
            b'<script type="application/jsonl" id="%s">' % name.encode(),
            lines,
            b"</script>\n",
        ]
    for script, _ in all_scripts:
        parts += [b"<script>", script, b"</script>\n"]
    return b"".join([*parts, b"</body>\n</html>\n"])


def asset(name: str, package: str = __package__) -> str:
    return files(package).joinpath(name).read_text(encoding="utf-8")


@cache
def _bokeh() -> list[tuple[bytes, str]]:
    """Each script and its hash. Importing Bokeh would take longer than many a job."""
    spec = find_spec("bokeh")
    folder = Path(spec.origin).parent / "server/static/js" if spec and spec.origin else None
    if folder is None or not all((folder / name).is_file() for name in _BOKEH_FILES):
        raise DataError("the charts need the scripts of Bokeh 3; pip install 'bokeh>=3.7,<4'")
    # A browser hashes a script after it has made every line end a line feed.
    scripts = ((folder / name).read_bytes().replace(b"\r\n", b"\n") for name in _BOKEH_FILES)
    return [(script, _digest(script)) for script in scripts]


def _digest(script: bytes) -> str:
    return base64.b64encode(hashlib.sha256(script).digest()).decode()


def json_text(value: Any) -> bytes:
    """With no "<" in it, no text of the user's can end the element."""
    try:
        text = orjson.dumps(value, to_jsonable)
    except TypeError:  # It takes no integer of over 64 bits, and no half of a surrogate pair.
        text = json.dumps(to_jsonable(value), separators=(",", ":")).encode()
    return text.replace(b"<", _LESS_THAN)
