"""Writing results whole or not at all."""

import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from bayes_idu.errors import InputError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """A table as CSV. An apostrophe keeps a spreadsheet from running a label as a formula."""
    safe = frame.copy()
    for name in frame.select_dtypes(exclude=["number", "bool"]):
        safe[name] = frame[name].map(_as_text)
    return safe.to_csv(index=False, lineterminator="\n", float_format="%.10g").encode()


def _as_text(value: object) -> object:
    risky = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{value}" if risky else value


def check_writable(folder: Path) -> None:
    """Refuse a folder that cannot take results, before any time is spent on them."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(
            f"Results cannot go to {folder}: {existing} is not a folder that can be written to. "
            "Choose another."
        )


def write_together(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write all the files aside, then move them into place; a failure puts the old ones back."""
    check_writable(folder)
    if taken := [name for name in files if (folder / name).is_dir()]:
        raise InputError(
            f"{folder / taken[0]} is a folder. Move it, or write the results elsewhere."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as aside:
            for name, content in files.items():
                (Path(aside) / name).write_bytes(content)
            with _uninterrupted():
                _swap_in(Path(aside), folder, list(files))
    except OSError as error:
        raise InputError(
            f"Results could not be written to {folder}: {error.strerror}. Earlier results are "
            "unchanged. Close any program that has them open, or choose another folder."
        ) from None


def _swap_in(aside: Path, folder: Path, names: list[str]) -> None:
    kept = {name: aside / f"{name}.old" for name in names if (folder / name).exists()}
    for name, copy in kept.items():
        shutil.copy2(folder / name, copy)
    for done, name in enumerate(names):
        try:
            (aside / name).replace(folder / name)
        except OSError:
            for earlier in names[:done]:
                if earlier in kept:
                    kept[earlier].replace(folder / earlier)
                else:
                    (folder / earlier).unlink()
            raise


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back for the moment in which old and new files are mixed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    previous = signal.signal(signal.SIGINT, lambda number, _: held.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if held:
        raise KeyboardInterrupt
