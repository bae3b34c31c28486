"""A study's finished fits on disk, a line each, so that a kill loses only those under way."""

import contextlib
import json
import os
from pathlib import Path
from typing import Any

from digraphid.core import InputError
from digraphid.io import csv_bytes, folder, write_atomically
from digraphid.studies._fits import FAILED, Row

FORMAT = "digraphid-study"
VERSION = 1
_FIELDS = ("f_score", "error", "seconds", "status")


class Journal:
    """With no folder, it keeps nothing.

    Attributes:
        rows: the fits that earlier runs finished, by key. One that failed is tried again.
    """

    def __init__(self, out: Any) -> None:
        self.rows: dict[str, Row] = {}
        self._folder = None if out is None else _made(out)
        if self._folder is None:
            return
        self._file = self._folder / "fits.jsonl"
        if not self._file.exists():
            header = json.dumps({"format": FORMAT, "version": VERSION})
            write_atomically({self._file: header.encode()})
        header, *lines = self._file.read_text("utf-8", errors="replace").splitlines() or [""]
        self._require_ours(header)
        for line in lines:
            with contextlib.suppress(ValueError, KeyError, TypeError):  # a kill cut it short
                entry = json.loads(line)
                if not entry["status"].startswith(FAILED):
                    self.rows[entry["key"]] = {name: entry[name] for name in _FIELDS}

    def add(self, key: str, about: dict[str, Any], row: Row) -> None:
        """Each entry begins a line, so that one which was cut short spoils no other."""
        if self._folder is not None:
            with self._file.open("a", encoding="utf-8") as file:
                file.write("\n" + json.dumps({**about, **row, "key": key}))

    def finish(self, table: Any) -> None:
        if self._folder is not None:
            cells = [list(table.columns), *table.itertuples(index=False)]
            write_atomically({self._folder / "results.csv": csv_bytes(cells)})

    def _require_ours(self, header: str) -> None:
        try:
            stamp = json.loads(header)
            ours, version = stamp["format"] == FORMAT, stamp["version"]
        except (ValueError, KeyError, TypeError):
            ours = False
        if not ours:
            raise InputError(f"{self._file} is not the record of a study. Give out another folder.")
        if version > VERSION:
            raise InputError(
                f"{self._file} has format version {version}, which is newer than this digraphid "
                f"reads (version {VERSION}). Upgrade digraphid."
            )


def _made(name: str | os.PathLike[str]) -> Path:
    path = folder(name)
    if (path / "results.csv").exists() and not (path / "fits.jsonl").exists():
        raise InputError(
            f"{path} holds a results.csv that no study wrote. Give out another folder."
        )
    return path
