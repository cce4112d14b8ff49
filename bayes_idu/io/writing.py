"""Writing results whole or not at all."""

import hashlib
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
from filelock import SoftFileLock, Timeout

from bayes_idu.errors import InputError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_LOCK = ".writing.lock"
_SECONDS_TO_WAIT = 60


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
    # Unlike Path.exists, this takes a path that cannot be looked at for one that is not there.
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not os.path.isdir(existing) or not os.access(existing, os.W_OK | os.X_OK):  # noqa: PTH112
        raise InputError(
            f"Results cannot go to {folder}: {existing} is not a folder that can be entered and "
            "written to. Choose another."
        )


def refuse_to_overwrite(folder: Path, names: Iterable[str], inputs: Mapping[str, str]) -> None:
    """Refuse a folder where a result would replace an input. `inputs` has their checksums."""
    keys = {checksum: key for key, checksum in inputs.items()}
    for path in (folder / name for name in names):
        with suppress(OSError):
            if key := keys.get(file_checksum(path)):
                raise InputError(
                    f"{path} is the study's input {key}, and the results would replace it. "
                    "Write them to another folder, or rename the input."
                )


def file_checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Make the folder, keep other runs out of it for a moment, and explain any failure."""
    check_writable(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with SoftFileLock(folder / _LOCK, timeout=_SECONDS_TO_WAIT):
            yield
    except Timeout:
        raise InputError(
            f"Another run is writing to {folder}. If none is, remove {folder / _LOCK}."
        ) from None
    except OSError as error:
        raise InputError(
            f"Results could not be written to {folder}: {error.strerror}. Earlier results are "
            "unchanged. Close any program that has them open, or choose another folder."
        ) from None


def write_together(
    folder: Path,
    files: Mapping[str, bytes],
    outdated: Callable[[Path], Iterable[str]] | None = None,
) -> None:
    """Write all the files aside, then move them into place; a failure puts the old ones back.

    `outdated` names the files of an earlier run that would not belong beside these.
    """
    with writing_to(folder), tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as aside:
        if taken := [name for name in files if (folder / name).is_dir()]:
            raise InputError(
                f"{folder / taken[0]} is a folder. Move it, or write the results elsewhere."
            )
        for name, content in files.items():
            (Path(aside) / name).write_bytes(content)
        with _uninterrupted():
            _swap_in(Path(aside), folder, list(files))
            for name in set(outdated(folder) if outdated else ()) - set(files):
                (folder / name).unlink(missing_ok=True)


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
