"""A Sphinx extension that takes the site's navigation from the lists in docs/README.md.

That page is plain Markdown, so it also serves as the table of contents on GitHub.
"""

import posixpath
import re
import shutil
from collections.abc import Iterable
from pathlib import Path

from sphinx.application import Sphinx

CONTENTS = "docs/README"
# A page that the contents do not list goes to the section of the first folder that holds it.
SECTION_OF_FOLDER = {
    "notebooks/": "Notebooks",
    "docs/methods/": "The models",
    "docs/": "How-to guides",
    "": "Reference",
}
_HEADING = re.compile(r"## (.+)")
_ENTRY = re.compile(r"- \[(?P<title>[^]]+)\]\((?P<path>[^)#]+)\.\w+\)")


def navigation(contents: str, pages: Iterable[str]) -> dict[str, list[str]]:
    """Return the toctree entries of each section: the listed pages first, and then the others."""
    sections: dict[str, list[str]] = {}
    unlisted = set(pages)
    entries: list[str] = []
    for line in contents.splitlines():
        if heading := _HEADING.match(line):
            entries = sections.setdefault(heading[1], [])
        elif entry := _ENTRY.match(line):
            page = posixpath.normpath(f"docs/{entry['path']}")
            entries.append(f"{entry['title']} <{page}>")
            unlisted.discard(page)
    for page in sorted(unlisted):
        folder = next(folder for folder in SECTION_OF_FOLDER if page.startswith(folder))
        sections[SECTION_OF_FOLDER[folder]].append(page)
    return sections


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """Append a hidden toctree for each section to the home page."""
    if page != app.config.root_doc:
        return
    contents = Path(app.env.doc2path(CONTENTS)).read_text("utf-8")
    source[0] += f"\n```{{toctree}}\n:hidden:\n\n{CONTENTS}\n```\n"
    for caption, entries in navigation(contents, app.env.found_docs - {page, CONTENTS}).items():
        lines = ["```{toctree}", ":hidden:", f":caption: {caption}", "", *entries, "```"]
        source[0] += "\n" + "\n".join(lines) + "\n"


def copy_home_page(app: Sphinx, error: Exception | None) -> None:
    """Copy the home page to index.html, where a web server looks for it."""
    if error is None:
        shutil.copyfile(app.outdir / f"{app.config.root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_navigation)
    app.connect("build-finished", copy_home_page)
