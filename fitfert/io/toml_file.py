"""The small TOML files that hold column maps, scenarios and parameters."""

import os
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from fitfert.core.errors import InputError
from fitfert.io import limits
from fitfert.io.decoding import decode
from fitfert.io.streams import File, as_path


def read_toml(source: str | os.PathLike[str]) -> tuple[Path, dict[str, Any]]:
    """A file's path and its content."""
    path = as_path(source)
    if path.is_dir():
        raise InputError(f"{path.name} is a folder. Give the name of a TOML file.")
    raw = File(path, 0).head(limits.MAP_BYTES + 1)
    limits.check_limit(path.name, len(raw), limits.MAP_BYTES, "bytes")
    try:
        return path, tomllib.loads(decode(raw, path.name)[0])
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path.name} is not valid TOML: {error}.") from None


def check_keys(where: str, table: object, known: Collection[str]) -> dict[str, Any]:
    """A table of the file, once it is known to have no mistyped key."""
    if not isinstance(table, Mapping):
        raise InputError(f"{where} must be a table of settings, one to a line, such as name = value.")
    if unknown := [key for key in table if key not in known]:
        raise InputError(f"{where} has no setting {unknown[0]!r}. Its settings are: {', '.join(known)}.")
    return dict(table)
