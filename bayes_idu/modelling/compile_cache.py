"""PyTensor's cache of machine code: that it can be written, and is rebuilt when damaged."""

import atexit
import os
import re
import shutil
import sys
import tempfile
import traceback
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from bayes_idu.errors import InputError

_FLAGS = "PYTENSOR_FLAGS"
_READERS_OF_THE_CACHE = re.compile(
    r"numba/core/caching|pytensor/link/(numba/cache|c/(cmodule|lazy|cutils))"
)


def load_pytensor() -> None:
    """Import PyTensor, which makes its cache then. Without a home folder, use a temporary one."""
    if "pytensor" in sys.modules:
        return
    flags = os.environ.get(_FLAGS, "")
    if "compiledir" not in flags and not _can_write(Path(os.path.expanduser("~/.pytensor"))):  # noqa: PTH111
        temporary = tempfile.mkdtemp(prefix="bayes-idu-")
        atexit.register(shutil.rmtree, temporary, ignore_errors=True)
        os.environ[_FLAGS] = f"{flags},base_compiledir={Path(temporary).as_posix()}".lstrip(",")
        print(
            "The home folder cannot be written to, so the model is compiled anew in every run. "
            f"To keep it, set {_FLAGS}=base_compiledir=FOLDER.",
            file=sys.stderr,
        )
    try:
        Path(import_module("pytensor").config.compiledir).mkdir(exist_ok=True)
    except (OSError, ValueError) as error:
        raise InputError(
            f"The folder for compiled models cannot be used ({error}). Name one that can be "
            f"written to, as {_FLAGS}=base_compiledir=FOLDER."
        ) from None


def with_sound_cache[T](work: Callable[[], T]) -> T:
    """Do some work. If reading the cache fails, empty that and do it again."""
    try:
        return work()
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        if not any(_READERS_OF_THE_CACHE.search(Path(f.filename).as_posix()) for f in frames):
            raise
    config = sys.modules["pytensor"].config
    print("The cache of compiled models is damaged, and is being rebuilt.", file=sys.stderr)
    for cache in (Path(config.base_compiledir, "numba"), Path(config.compiledir)):
        try:
            shutil.rmtree(cache)
            cache.mkdir()
        except OSError as error:
            raise InputError(f"{cache} cannot be emptied: {error.strerror}. Remove it.") from None
    return work()


def _can_write(folder: Path) -> bool:
    if not folder.is_absolute():  # there is no home folder
        return False
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
