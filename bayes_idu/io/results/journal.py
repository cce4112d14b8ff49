"""A file that takes finished work line by line, so that an interrupted run can resume."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bayes_idu.errors import InputError
from bayes_idu.io.results.writing import writing_to


class Journal:
    """Entries made under one fingerprint. Without a path, nothing is kept."""

    def __init__(self, path: Path | None, fingerprint: str) -> None:
        self._path, self._fingerprint = path, fingerprint
        self.entries: list[dict[str, Any]] = []
        if path is not None:
            with writing_to(path.parent):
                self.entries = list(self._read(path))

    def add(self, entry: dict[str, Any]) -> None:
        if self._path is None:
            return
        with writing_to(self._path.parent):
            next(self._read(self._path), None)  # another run may have begun the file meanwhile
            with self._path.open("a", encoding="utf-8") as file:
                # The line break goes first, to end any line that an interruption left open.
                file.write("\n" + json.dumps(entry | {"fingerprint": self._fingerprint}))

    def _read(self, path: Path) -> Iterator[dict[str, Any]]:
        if not path.exists():
            return
        with path.open("rb") as lines:
            for line in lines:
                try:
                    entry = json.loads(line)
                except ValueError:
                    continue  # cut off by the interruption, so it is done again
                if not isinstance(entry, dict) or entry.get("fingerprint") != self._fingerprint:
                    raise InputError(
                        f"The run cannot be resumed, because {path} was written with another "
                        "study, seed or release of bayes-idu. Choose another folder for the "
                        "results, or delete that file to start again."
                    )
                yield entry
