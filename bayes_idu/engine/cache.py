"""PyTensor's cache of machine code: that it can be written, and what to do if it is damaged.

Other projects share that folder, and users may keep files in it. Nothing there is ever deleted.
"""

import atexit
import errno
import os
import re
import shutil
import sys
import tempfile
import traceback
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from pathlib import Path
from typing import Any

from bayes_idu.errors import InputError

_FLAGS = "PYTENSOR_FLAGS"
_READERS_OF_THE_CACHE = re.compile(
    r"numba/core/caching|pytensor/link/(numba/cache|c/(cmodule|lazy|cutils))"
)
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_NOT_ALLOWED = (errno.EACCES, errno.EPERM, errno.EROFS)


def default_folder() -> Path:
    """Where PyTensor keeps its cache, unless it is told otherwise."""
    if sys.platform == "win32" and (local := os.environ.get("LOCALAPPDATA")):
        return Path(local, "PyTensor")
    return Path(os.environ.get("HOME") or os.path.expanduser("~"), ".pytensor")  # noqa: PTH111


def load_pytensor() -> None:
    """Import PyTensor, which makes its cache then. Without a home folder, use a temporary one."""
    if "pytensor" in sys.modules:
        return
    flags = os.environ.get(_FLAGS, "")
    if "compiledir" not in flags and not _can_write(default_folder()):
        try:
            temporary = tempfile.mkdtemp(prefix="bayes-idu-")
        except OSError as error:
            raise _cannot_write(error.strerror) from None
        atexit.register(shutil.rmtree, temporary, ignore_errors=True)
        os.environ[_FLAGS] = f"{flags},base_compiledir={Path(temporary).as_posix()}".lstrip(",")
        print(
            "The home folder cannot be written to, so the model must be compiled again in every "
            "run. To keep compiled models, set the environment variable "
            f"{_FLAGS}=base_compiledir=FOLDER, with a folder that you can write to.",
            file=sys.stderr,
        )
    try:
        Path(import_module("pytensor").config.compiledir).mkdir(exist_ok=True)
    except (OSError, ValueError) as error:
        raise InputError(
            f"The folder for compiled models cannot be used ({error}). Choose a folder that you "
            f"can write to, and set the environment variable {_FLAGS}=base_compiledir=FOLDER."
        ) from None


def with_sound_cache[T](work: Callable[[], T]) -> T:
    """Do some work. If the cache cannot be read, do it again, compiling what is damaged anew."""
    try:
        return work()
    except Exception as error:
        _refuse_failed_write(error)
        if not _is_of_cache(error):
            raise
    config, patch = sys.modules["pytensor"].config, import_module("unittest.mock").patch
    files = import_module("numba.core.caching").IndexDataCacheFile
    print(
        "The cache of compiled models is damaged, and is being rebuilt. If this message appears "
        f"again, delete the files that you do not need from {config.compiledir}.",
        file=sys.stderr,
    )
    try:
        # Numba writes over an entry that it does not find. The C compiler's cache is passed by.
        with (
            patch.object(files, "_load_index", _or_else(files._load_index, dict)),
            patch.object(files, "_load_data", _or_else(files._load_data, lambda: None)),
            config.change_flags(cxx=""),
        ):
            return work()
    except Exception as error:
        _refuse_failed_write(error)
        if not _is_of_cache(error):
            raise
    raise InputError(
        f"The cache of compiled models in {config.base_compiledir} is damaged, and could not be "
        "rebuilt. Delete the files that you do not need from that folder, or choose another "
        f"folder with the environment variable {_FLAGS}=base_compiledir=FOLDER."
    )


def _or_else(load: Callable[..., Any], nothing: Callable[[], Any]) -> Callable[..., Any]:
    @wraps(load)
    def tolerant(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except Exception:  # a damaged pickle raises errors of many kinds
            return nothing()

    return tolerant


def _is_of_cache(error: BaseException) -> bool:
    frames = traceback.extract_tb(error.__traceback__)
    return any(_READERS_OF_THE_CACHE.search(Path(frame.filename).as_posix()) for frame in frames)


def _refuse_failed_write(error: BaseException | None) -> None:
    """The compilers pass a failed write on inside errors of their own, or only as its text."""
    while error is not None:
        number = error.errno if isinstance(error, OSError) else None
        for reason in _NO_ROOM + _NOT_ALLOWED * _is_of_cache(error):
            if reason == number or (reason in _NO_ROOM and os.strerror(reason) in str(error)):
                raise _cannot_write(os.strerror(reason)) from None
        error = error.__cause__ or error.__context__


def _cannot_write(reason: str | None) -> InputError:
    config = getattr(sys.modules.get("pytensor"), "config", None)
    folder = config.base_compiledir if config else default_folder()
    return InputError(
        f"The compiled model cannot be written to {folder}: {reason}. If the disk is full, free "
        "some space. Otherwise, choose another folder with the environment variable "
        f"{_FLAGS}=base_compiledir=FOLDER."
    )


def _can_write(folder: Path) -> bool:
    if not folder.is_absolute():  # there is no home folder
        return False
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
