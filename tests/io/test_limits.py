"""Oversized input is refused before it is loaded, and memory does not grow with unused columns."""

import gzip
import io
import json
import struct
import subprocess
import sys
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from benchmarks.national_file import national_file
from fitfert.core.errors import InputError
from fitfert.io import limits
from fitfert.io.tables import read_table
from fitfert.scenarios.synthetic import synthetic_survey
from fitfert.survey.read.reader import read_survey

UNDER_A_CAP = """
import json, resource, sys
import pyarrow.csv, python_calamine
from fitfert.core.errors import InputError
from fitfert.survey.read.reader import read_survey
from fitfert.io.tables import read_table

used = int(open("/proc/self/statm").read().split()[5]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_DATA, (used + 400 * 2**20,) * 2)
messages = []
for path in sys.argv[1:]:
    try:
        read_table(path, expect=["boys"]) if "table." in path else read_survey(path)
    except InputError as error:
        messages.append(str(error))
print(json.dumps(messages))
"""


def declaring(rows):
    """A Stata file whose header declares so many rows, of 12 bytes each."""
    stream = io.BytesIO()
    pd.DataFrame({"v008": [1386], "v011": 1000, "b3_01": 1300}, dtype="int32").to_stata(stream, write_index=False)
    raw = stream.getvalue()
    return raw[:6] + struct.pack("<I", rows) + raw[10:]


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_oversized_input_is_refused_under_a_memory_cap(tmp_path):
    (tmp_path / "cut.dta").write_bytes(declaring(4_000_000))
    (tmp_path / "rows.dta").write_bytes(declaring(2**32 - 1))
    with (tmp_path / "women.dta").open("wb") as file:
        file.write(declaring(limits.WOMEN + 1))
        file.truncate(10**8)
    with zipfile.ZipFile(tmp_path / "bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", bytes(6 * 10**7))
    with zipfile.ZipFile(tmp_path / "huge.zip", "w") as archive:
        archive.writestr("a.dta", declaring(1))
        archive.infolist()[0].file_size = limits.EXPANDED_BYTES + 1
    with zipfile.ZipFile(tmp_path / "many.zip", "w") as archive:
        for number in range(limits.ARCHIVE_MEMBERS + 1):
            archive.writestr(f"{number}.csv", "")
    padding = gzip.compress((b"1386,1000,1300," + b" " * 10**5 + b"\n") * 100)
    (tmp_path / "bomb.csv.gz").write_bytes(gzip.compress(b"v008,v011,b3_01,x\n") + padding * 12)
    (tmp_path / "line.csv").write_bytes(b"v008," * 10**6)
    (tmp_path / "columns.csv").write_bytes(b"v008," * (limits.COLUMNS + 1))
    (tmp_path / "long.table.csv").write_bytes(b"boys\n" + b"1234567890123456789\n" * 10**6)
    (tmp_path / "cells.table.csv").write_bytes(b"boys\n" + b"1\n" * limits.TABLE_CELLS)
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "boys", 1
    book.save(tmp_path / "stray.table.xlsx")
    expected = {
        "cut.dta": "cut short",
        "rows.dta": "more than 30,000,000 rows",
        "women.dta": "more than 5,000,000 rows",
        "bomb.zip": "expands to more than",
        "huge.zip": "50 GB",
        "many.zip": "more than 10,000 files",
        "bomb.csv.gz": "expands to more than",
        "line.csv": "bytes in one line",
        "columns.csv": "more than 120,000 columns",
        "long.table.csv": "more than 20,000,000 bytes",
        "cells.table.csv": "more than 2,000,000 cells",
        "stray.table.xlsx": "cells in one sheet",
    }
    command = [sys.executable, "-c", UNDER_A_CAP, *(str(tmp_path / name) for name in expected)]
    messages = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    for (name, cause), message in zip(expected.items(), messages, strict=True):
        assert message.startswith(name)
        assert cause in message


@pytest.mark.parametrize("form", ["csv", "parquet", None])
def test_too_many_women(tmp_path, monkeypatch, recode, form):
    monkeypatch.setattr(limits, "WOMEN", 399)
    if form:
        getattr(recode, f"to_{form}")(tmp_path / f"a.{form}")
    with pytest.raises(InputError, match="more than 399 rows"):
        read_survey(tmp_path if form else recode)


def test_too_many_births_each(women):
    births = pd.DataFrame({"woman_id": 3, "birth_cmc": 1380 - np.arange(31)})
    with pytest.raises(InputError, match="row 3: this woman has 31 births"):
        read_survey(women, births=births, drop_invalid=True)


def test_too_large_a_workbook_or_map(tmp_path, monkeypatch, women):
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 10_000)
    women.to_excel(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="bytes when unpacked"):
        read_table(tmp_path / "a.xlsx", expect=["weight"])
    (tmp_path / "map.toml").write_text("#" * (limits.MAP_BYTES + 1))
    with pytest.raises(InputError, match=r"map\.toml has more than"):
        read_survey(women, columns=tmp_path / "map.toml")


def test_the_national_file_is_its_survey_and_unused_columns_cost_no_memory(tmp_path):
    peaks = []
    for columns in (600, 3000):
        path = national_file(20_000, tmp_path, columns)
        tracemalloc.start()
        survey = read_survey(path)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert path.stat().st_size > 6 * 10**7
    assert peaks[1] < peaks[0] + 3 * 10**6
    expected = synthetic_survey(20_000, states=36, seed=2021)
    pd.testing.assert_frame_equal(survey.births[expected.births.columns], expected.births)
    pd.testing.assert_frame_equal(survey.women[expected.women.columns], expected.women, atol=1e-6)
    assert list(survey.split("state")) == list(expected.split("state"))
    assert not survey.women["counts_disagree"].any()
