"""The cells of Excel and OpenDocument workbooks."""

from __future__ import annotations

import re
import zipfile
from pathlib import Path
from typing import Any

from fitfert.core.errors import InputError
from fitfert.io import limits
from fitfert.io.streams import File, damaged, reading, zip_entries

_FILLED_CELL = re.compile(rb'[<:]c [^>]{0,80}?\br="([A-Z]{1,3})(\d{1,7})"[^>]*(?<!/)>')


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _check_size(path: Path, name: str, most_cells: int) -> None:
    """Calamine holds the whole rectangle around a sheet's cells, so one stray cell can exhaust memory."""
    if not zipfile.is_zipfile(path):
        limits.check_limit(name, path.stat().st_size, limits.WORKBOOK_BYTES, "bytes", "Save it as CSV.")
        return
    entries = zip_entries(path, name)
    size = sum(entry.file_size for entry in entries)
    limits.check_limit(name, size, limits.WORKBOOK_BYTES, "bytes when unpacked", "Save it as CSV.")
    with reading(name, ValueError), zipfile.ZipFile(path) as archive:
        for entry in entries:
            if not entry.filename.startswith("xl/worksheets/"):
                continue
            rows = columns = 0
            with archive.open(entry) as sheet:
                tail = b""
                while block := sheet.read(2**22):
                    if cells := _FILLED_CELL.findall(tail + block):
                        columns = max(columns, *map(_column_number, {letters for letters, _ in cells}))
                        rows = max(rows, *(int(row) for _, row in cells))
                    tail = block[-200:]
                    remedy = "Delete any stray cell far from the table, or save it as CSV."
                    limits.check_limit(name, rows * columns, most_cells, "cells in one sheet", remedy)


def _rows(sheet: Any) -> list[list[Any]]:
    """A sheet's cells, with a label that is merged down several rows repeated in each."""
    rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if left == right and top < len(rows) and left < len(rows[top]) and isinstance(rows[top][left], str):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    return rows


def read_sheets(file: File, most_cells: int) -> dict[str, list[list[Any]]]:
    """Each visible worksheet's rows, from the sheet's first row. An empty cell is an empty string."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with file.on_disk() as path:
        _check_size(path, file.name, most_cells)
        try:
            with path.open("rb") as stream:
                book = CalamineWorkbook.from_filelike(stream)
            return {
                sheet.name: _rows(book.get_sheet_by_name(sheet.name))
                for sheet in book.sheets_metadata
                if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
            }
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # A panic in calamine's Rust is not an Exception.
            if "password" in str(error).lower():
                raise InputError(f"{file.name} is protected by a password. Save a copy without one.") from error
            raise damaged(file.name, f"it cannot be read as a workbook: {error}") from error
