"""Starting a study file from a user's table."""

import os
from pathlib import Path

from bayes_idu.errors import InputError
from bayes_idu.io.source import Source
from bayes_idu.study.drafts import draft_study


def start_study(table: Path, out: Path | None, sheet: str | None, encoding: str | None) -> Path:
    """Write the draft, beside the table unless `out` says otherwise, and return where."""
    if not table.is_file():
        raise InputError(f"There is no file '{table}'. Name the table to start a study from.")
    out = out or table.with_name(Path(table.name.removesuffix(".gz")).stem + ".toml")
    try:
        named = Path(os.path.relpath(table, out.parent))
    except ValueError:  # on another drive
        named = table.resolve()
    text = draft_study(Source(table, sheet=sheet, encoding=encoding), named.as_posix())
    try:
        with out.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{out} exists, and is left as it is. Name another with --out.") from None
    except OSError as error:
        raise InputError(
            f"{out} cannot be written: {error.strerror}. Name another with --out."
        ) from None
    return out
