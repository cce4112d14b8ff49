"""A file that takes finished work line by line, so that an interrupted run can resume."""

import json
from pathlib import Path
from typing import Any

from bayes_idu.errors import InputError
from bayes_idu.io.writing import check_writable


class Journal:
    """Entries made under one fingerprint. Without a path, nothing is kept."""

    def __init__(self, path: Path | None, fingerprint: str) -> None:
        self._path, self._fingerprint = path, fingerprint
        self.entries: list[dict[str, Any]] = []
        if path is None:
            return
        check_writable(path.parent)
        for line in path.read_bytes().splitlines() if path.exists() else []:
            try:
                self.entries.append(json.loads(line))
            except ValueError:
                continue  # cut off by the interruption, so it is done again
        if any(entry.get("fingerprint") != fingerprint for entry in self.entries):
            raise InputError(
                f"{path} is from another study, seed or release, and cannot be resumed. "
                "Choose another folder for the results, or remove that file."
            )

    def add(self, entry: dict[str, Any]) -> None:
        if self._path is None:
            return
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with self._path.open("a", encoding="utf-8") as file:
            # The line break goes first, to end any line that an interruption left open.
            file.write("\n" + json.dumps(entry | {"fingerprint": self._fingerprint}))
