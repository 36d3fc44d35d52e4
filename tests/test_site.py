"""The site's build, on two small pages. `make docs` builds the real ones."""

import re

import pytest

from docs.build_site import build

pytestmark = pytest.mark.filterwarnings("ignore::sphinx.deprecation.RemovedInSphinx11Warning")


def built(folder, link):
    pages = folder / "pages"
    pages.mkdir()
    (pages / "index.md").write_text(f"# Home\n\n[A link]({link})\n\n```{{toctree}}\nother\n```\n")
    (pages / "other.md").write_text("# Other\n\n## With `--flags`\n")
    return build(pages, folder / "site")


def test_a_site_with_sound_links_builds_and_loads_nothing_from_other_hosts(tmp_path):
    assert built(tmp_path, "other.md#with---flags") == 0
    site = tmp_path / "site"
    assert 'href="other.html#with-flags"' in (site / "index.html").read_text()
    remote = r"""(<link[^>]+href=|src=|url\(|@import )["']?(https?:)?//"""
    for path in [*site.glob("*.html"), *site.rglob("*.css")]:
        assert not re.search(remote, path.read_text(encoding="utf-8")), path


@pytest.mark.parametrize("link", ["absent.md", "other.md#absent"])
def test_a_broken_link_or_anchor_fails_the_build(link, tmp_path, capsys):
    assert built(tmp_path, link) == 1
    assert "absent" in capsys.readouterr().err
