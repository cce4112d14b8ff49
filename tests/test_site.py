"""The navigation of the site that `make docs` builds."""

import runpy
from pathlib import Path

DOCS = Path(__file__).resolve().parent.parent / "docs"
navigation = runpy.run_path(DOCS / "site_navigation.py")["navigation"]


def test_listed_pages_keep_their_order_and_titles():
    contents = "## Reference\n\n- [Speed](speed.md): times.\n- [Changes](../CHANGELOG.md)\n"
    sections = navigation(contents, ["CHANGELOG", "docs/speed"])
    assert sections == {"Reference": ["Speed <docs/speed>", "Changes <CHANGELOG>"]}


def test_a_page_that_is_not_listed_comes_last_in_the_section_of_its_folder():
    contents = (DOCS / "README.md").read_text("utf-8")
    new_pages = {
        "Notebooks": "notebooks/00_new",
        "The models": "docs/methods/a_new",
        "How-to guides": "docs/a_new",
        "Reference": "data/a_new",
    }
    sections = navigation(contents, new_pages.values())
    assert {section: sections[section][-1] for section in new_pages} == new_pages
