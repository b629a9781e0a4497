"""The tables in a survey's files, behind one interface: their headers, and any chosen columns."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd

from fitfert.core.errors import InputError
from fitfert.io import limits
from fitfert.io.columns import Column, Origin
from fitfert.io.delimited import DelimitedSource, Score, header_row, without_blank_rows
from fitfert.io.stata import StataSource
from fitfert.io.streams import File, as_path, contents, damaged, reading
from fitfert.io.workbook import read_sheets

# A download may hold one survey in several formats. They are preferred in this order.
_SUFFIXES = [".dta", ".parquet", ".sav", ".zsav", ".csv", ".tsv", ".xlsx", ".xls", ".xlsb", ".ods", ".txt"]
_SPSS_ROWS = 100_000


class Source(Protocol):
    """A table whose columns are read only when asked for."""

    name: str
    headers: list[str]

    def read(self, chosen: Sequence[int], most: int) -> list[Column]:
        """The columns at these positions. More than `most` rows are refused."""


class FrameSource:
    def __init__(self, frame: pd.DataFrame, name: str) -> None:
        named = [level for level in frame.index.names if level is not None and level not in frame.columns]
        self._frame, self.name = frame.reset_index(named) if named else frame, name
        self.headers = [str(header) for header in self._frame.columns]

    def read(self, chosen: Sequence[int], most: int) -> list[Column]:
        limits.check_limit(self.name, len(self._frame), most, "rows")
        origin = Origin(self.name)
        return [Column.of_series(self.headers[i], origin, self._frame.iloc[:, i]) for i in chosen]


class SheetSource:
    def __init__(self, rows: list[list[Any]], name: str, score: Score) -> None:
        self._skip = header_row(rows, score) or 0
        self._rows, self.name = rows[self._skip + 1 :], name
        self.headers = [str(cell) for cell in rows[self._skip]]

    def read(self, chosen: Sequence[int], most: int) -> list[Column]:
        origin = Origin(self.name, np.arange(len(self._rows)) + self._skip + 2)
        cells = (np.array([row[i] for row in self._rows], object) for i in chosen)
        columns = [Column.of_cells(self.headers[i], origin, part) for i, part in zip(chosen, cells, strict=True)]
        return without_blank_rows(columns, self._skip)


def _compact(series: pd.Series) -> pd.Series:
    """Half the memory for a column of codes or month numbers."""
    if series.dtype == np.float64 and not ((series.abs() > 2**24) | (series % 1 > 0)).any():
        return series.astype(np.float32)
    return series


class ParquetSource:
    def __init__(self, file: File) -> None:
        import pyarrow as pa
        from pyarrow import parquet

        self.file, self.name = file, file.name
        with file.on_disk() as path, reading(self.name, pa.ArrowException, ValueError):
            self.headers = list(parquet.read_schema(path).names)

    def read(self, chosen: Sequence[int], most: int) -> list[Column]:
        import pyarrow as pa
        from pyarrow import parquet

        origin, columns = Origin(self.name), []
        with (
            self.file.on_disk() as path,
            reading(self.name, pa.ArrowException, ValueError),
            parquet.ParquetFile(path) as table,
        ):
            limits.check_limit(self.name, table.metadata.num_rows, most, "rows")
            for name in (self.headers[i] for i in chosen):
                series = table.read([name], use_threads=False).column(0).to_pandas()
                columns.append(Column.of_series(name, origin, _compact(series)))
        return columns


class SpssSource:
    def __init__(self, file: File) -> None:
        self.file, self.name = file, file.name
        self._encoding: str | None = None
        with file.on_disk() as path:
            _, self._meta = self._load(path, metadataonly=True)
        self.headers = list(self._meta.column_names)

    def _load(self, path: Path, **options: Any) -> tuple[pd.DataFrame, Any]:
        import pyreadstat

        with reading(self.name, pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, OverflowError):
            try:
                return pyreadstat.read_sav(str(path), encoding=self._encoding, **options)
            except (pyreadstat.ReadstatError, UnicodeError) as error:
                if self._encoding or not re.search("encod|byte sequence|codec", str(error)):
                    raise
        # Some labels are not in the encoding that the file declares. Latin-1 takes any byte.
        self._encoding = "LATIN1"
        return self._load(path, **options)

    def read(self, chosen: Sequence[int], most: int) -> list[Column]:
        declared = self._meta.number_rows
        limits.check_limit(self.name, declared or 0, most, "rows")
        names = [self.headers[i] for i in chosen]
        pieces: dict[str, list[pd.Series]] = {name: [] for name in names}
        rows = 0
        with self.file.on_disk() as path:
            while True:
                block, _ = self._load(path, usecols=names, row_offset=rows, row_limit=_SPSS_ROWS)
                if not set(names) <= set(block.columns):
                    raise damaged(self.name, "its columns' names are garbled")
                rows += len(block)
                limits.check_limit(self.name, rows, most, "rows")
                for name in names:
                    if len(block) or not pieces[name]:
                        pieces[name].append(_compact(block[name]))
                if len(block) < _SPSS_ROWS or rows == declared:
                    break
        if declared is not None and 0 <= declared != rows:
            raise damaged(self.name, f"it holds {rows:,} of the {declared:,} rows that it declares")
        origin, columns = Origin(self.name), []
        for name in names:
            column = Column.of_series(name, origin, pd.concat(pieces.pop(name), ignore_index=True))
            labels = self._meta.variable_value_labels.get(name, {})
            columns.append(Column(name, origin, column.values, column.levels, labels))
        return columns


def _tables(file: File, score: Score) -> list[Source]:
    file = file.unzipped()
    if file.format == "workbook":
        sheets = read_sheets(file, limits.WORKBOOK_CELLS).items()
        return [SheetSource(rows, f"{file.name}, sheet {sheet}", score) for sheet, rows in sheets if rows]
    if file.format in ("zip", "gzip"):
        raise InputError(f"{file.name} is an archive within an archive. Unpack the outer one first.")
    if file.format == "text":
        return [DelimitedSource(file, score)]
    if file.format == "stata":
        return [StataSource(file)]
    return [SpssSource(file) if file.format == "spss" else ParquetSource(file)]


def _data_files(files: list[File]) -> list[File]:
    """The files that may hold data. Of a DHS file that is there in several formats, only the best."""
    ranked = sorted((file for file in files if file.suffix in _SUFFIXES), key=lambda f: _SUFFIXES.index(f.suffix))
    best: dict[str, File] = {}
    for file in ranked:
        stem = (file.member or file.name).lower().removesuffix(".gz").removesuffix(file.suffix)
        # Other files that share a name may be different versions, so the user must choose among them.
        best.setdefault(stem if re.search(r"\b[a-z]{4}\w\wfl$", stem) else file.member or file.name, file)
    return [file for file in best.values() if file.size]


def open_tables(source: object, score: Score, name: str = "the DataFrame") -> tuple[str, list[Source]]:
    """The name of a path or DataFrame, and the tables in it. `score` counts a row's known headers."""
    if isinstance(source, pd.DataFrame):
        return name, [FrameSource(source, name)]
    path = as_path(source)
    name, files = path.resolve().name if path.is_dir() else path.name, contents(path)
    single = len(files) == 1 and files[0].path == path and files[0].member is None
    chosen = files if single else _data_files(files)
    tables = [table for file in chosen for table in _tables(file, score)]
    if not any(score(table.headers) for table in tables):
        suffixes = {file.suffix for file in files}
        if ".dat" in suffixes:
            raise InputError(
                f"{name} is a flat or hierarchical ASCII download, which has no column names. Get the Stata "
                "download of the women's recode, whose name is like IAIR7EDT.ZIP."
            )
        if ".sas7bdat" in suffixes:
            raise InputError(f"{name} is a SAS download. Get the Stata one, whose name is like IAIR7EDT.ZIP.")
        if not tables:
            inner = " It holds other zips: give the one with the women's recode." if ".zip" in suffixes else ""
            raise InputError(f"{name} holds no Stata, SPSS, CSV, Parquet or Excel data.{inner}")
    return name, tables
