"""Builds the manual and the API reference as a site in build/site. Run it with no arguments."""

import shutil
import sys
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

DOCS = Path(__file__).resolve().parent


def build(pages: Path, site: Path) -> int:
    """Returns 0, or 1 if there is any warning, such as of a broken link or anchor."""
    shutil.rmtree(site, ignore_errors=True)
    # With a cache, Sphinx would not check the links of unchanged pages again.
    with tempfile.TemporaryDirectory() as cache:
        flags = ["--quiet", "--fail-on-warning", "--conf-dir", DOCS, "--doctree-dir", cache]
        return build_main([str(word) for word in (*flags, pages, site)])


if __name__ == "__main__":
    sys.exit(build(DOCS, DOCS.parent / "build" / "site"))
