import io
import struct

import numpy as np
import pandas as pd
import pytest

from fitfert.core.errors import InputError
from fitfert.io import stata
from fitfert.io.streams import contents
from fitfert.survey.read.reader import read_survey

FORMS = [(release, order) for release in (110, 111, 113, 114, 115, 117, 118, 119) for order in "<>"]


def dta(frame, release=114, order="<", **options):
    """A Stata file's bytes. pandas cannot write 110 to 113 and 115, which differ little from 114."""
    stream = io.BytesIO()
    version = release if release > 115 else 114
    frame.to_stata(stream, version=version, byteorder=order, write_index=False, **options)
    raw = stream.getvalue()
    if release <= 113:
        count = frame.shape[1]
        start = 109 + 34 * count + 2 * (count + 1)
        formats = b"".join(raw[start + 49 * i :][:12] for i in range(count))
        raw = raw[:start] + formats + raw[start + 49 * count :]
    if release == 110:
        letters = dict(zip(range(251, 256), b"bilfd", strict=True))
        raw = raw[:109] + bytes(letters.get(code, code + 127) for code in raw[109 : 109 + count]) + raw[109 + count :]
    return raw if release > 115 else bytes([release]) + raw[1:]


def load(tmp_path, raw):
    (tmp_path / "file.dta").write_bytes(raw)
    source = stata.StataSource(*contents(tmp_path / "file.dta"))
    return {column.name: column for column in source.read(range(len(source.headers)), 10**6)}


@pytest.fixture
def frame():
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "i1": rng.integers(-127, 101, 50).astype("int8"),
            "text": rng.choice(["a", "Côte", "a longer one"], 50),
            "i2": pd.array([None, *rng.integers(-32_767, 32_741, 49)], "Int16"),
            "i4": rng.integers(-(2**31) + 1, 2**31 - 28, 50).astype("int32"),
            "f4": np.where(rng.random(50) < 0.2, np.nan, rng.normal(size=50)).astype("float32"),
            "f8": np.where(rng.random(50) < 0.2, np.nan, rng.normal(size=50) * 1e200),
            "state": rng.integers(1, 4, 50).astype("int8"),
        }
    )


LABELS = {"state": {1: "Goa", 2: "Bihâr", 3: "Assam"}}


@pytest.mark.parametrize(("release", "order"), FORMS)
def test_agrees_with_pandas(tmp_path, monkeypatch, frame, release, order):
    if release < 113 and int(pd.__version__.split(".")[0]) < 3:
        pytest.skip("pandas 2 cannot read format 110, and misreads the missing values of 111")
    monkeypatch.setattr(stata, "BLOCK_BYTES", 300)
    raw = dta(frame, release, order, value_labels=LABELS)
    columns, expected = load(tmp_path, raw), pd.read_stata(io.BytesIO(raw))
    assert list(columns) == list(expected)
    for name in ("i1", "i2", "i4", "f4", "f8"):
        np.testing.assert_array_equal(columns[name].floats(), expected[name].to_numpy(float))
    for name in ("text", "state"):
        assert list(columns[name].category()) == list(expected[name])


@pytest.mark.parametrize("release", [120, 121])
def test_formats_with_aliases(tmp_path, frame, release):
    """The file of the other columns, with a first column whose type is changed to an alias and its bytes removed."""
    plain, wider = dta(frame, release - 2), dta(frame.assign(alias=np.int8(1))[["alias", *frame]], release - 2)
    head = wider[: wider.index(b"<data>")].replace(b"%d</rel" % (release - 2), b"%d</rel" % release)
    head = head.replace(b"<variable_types>" + struct.pack("<H", 65530), b"<variable_types>" + struct.pack("<H", 65525))
    (tmp_path / "file.dta").write_bytes(head + plain[plain.index(b"<data>") :] + bytes(len(frame)))
    source = stata.StataSource(*contents(tmp_path / "file.dta"))
    np.testing.assert_array_equal(source.read([source.headers.index("f8")], 100)[0].floats(), frame["f8"])
    with pytest.raises(InputError, match="alias is an alias"):
        source.read([0], 100)


@pytest.mark.parametrize("release", [117, 118, 119])
def test_long_strings(tmp_path, frame, release):
    frame.loc[3, "text"] = ""
    found = load(tmp_path, dta(frame, release, convert_strl=["text"]))["text"].category()
    assert list(pd.Series(found, dtype=object).fillna("")) == list(frame["text"])


@pytest.mark.parametrize(
    ("kind", "code", "largest", "missing"),
    [
        ("int8", "b", 100, [101, 102, 127]),
        ("int16", "h", 32_740, [32_741, 32_742, 32_767]),
        ("int32", "i", 2_147_483_620, [2_147_483_621, 2_147_483_622, 2_147_483_647]),
        ("float32", "I", 0x7EFFFFFF, [0x7F000000, 0x7F000800, 0x7F00D000]),
        ("float64", "Q", 0x7FDFFFFFFFFFFFFF, [0x7FE0 << 48, 0x7FE001 << 40, 0x7FE01A << 40]),
    ],
)
def test_extended_missing_values_are_missing(tmp_path, kind, code, largest, missing):
    raw = dta(pd.DataFrame({"x": np.zeros(4, kind)}))
    cells = struct.pack(f"<4{code}", largest, *missing)
    assert load(tmp_path, raw[: -len(cells)] + cells)["x"].present().tolist() == [True, False, False, False]


def test_repeated_labels_and_labels_that_are_not_utf8(tmp_path, frame):
    raw = dta(frame, 118, value_labels={"state": {1: "other", 2: "other", 3: "BihXr"}})
    found = load(tmp_path, raw.replace(b"BihXr", b"Bih\xe2r"))["state"].category()
    assert list(found.categories) == ["other (1)", "other (2)", "Bihâr"]


@pytest.mark.parametrize("unit", ["td", "tm", "tc"])
def test_stata_dates_become_month_codes(tmp_path, women, births, plain, assert_same, unit):
    codes = women["marriage_cmc"]
    women["marriage_cmc"] = pd.to_datetime({"year": 1900 + (codes - 1) // 12, "month": (codes - 1) % 12 + 1, "day": 9})
    (tmp_path / "women.dta").write_bytes(dta(women, convert_dates={"marriage_cmc": unit}))
    assert_same(read_survey(tmp_path / "women.dta", births=births), plain)


def test_the_file_that_dhs_wrote(tmp_path, data):
    path = data / "dhs-model" / "ZZMR61FL.DTA"
    columns, expected = load(tmp_path, path.read_bytes()), pd.read_stata(path, convert_categoricals=False)
    for name in expected.select_dtypes("number"):
        np.testing.assert_array_equal(columns[name].floats(), expected[name])
    assert list(columns["mv025"].category().categories) == ["urban", "rural"]


@pytest.mark.parametrize(("release", "order"), FORMS)
def test_every_truncation_is_refused(tmp_path, frame, release, order):
    raw = dta(frame, release, order, value_labels=LABELS)
    # The old formats have no closing tag: cut just before its labels, such a file is whole, without them.
    whole = len(dta(frame, release, order)) if release < 117 else None
    for length in {*range(3, len(raw), 97), *range(len(raw) - 110, len(raw), 3)} - {whole}:
        with pytest.raises(InputError, match="damaged or cut short"):
            load(tmp_path, raw[:length])


@pytest.mark.parametrize(("release", "order"), [(113, ">"), (114, "<"), (117, "<"), (118, ">"), (119, "<")])
def test_damage_raises_nothing_but_an_input_error(tmp_path, recode, release, order):
    options = {"convert_strl": ["v000"]} if release > 115 else {}
    raw = dta(recode[:12], release, order, value_labels={"v024": {1: "Goa"}}, **options)
    rng, refused = np.random.default_rng(release), 0
    for _ in range(120):
        damaged = np.frombuffer(raw, np.uint8).copy()
        low, high = [(0, 400), (0, len(raw)), (len(raw) - 2500, len(raw))][rng.integers(3)]
        damaged[rng.integers(low, high, 4)] = rng.integers(0, 256, 4)
        (tmp_path / "file.dta").write_bytes(damaged.tobytes())
        try:
            assert len(read_survey(tmp_path / "file.dta")) <= 12
        except InputError:
            refused += 1
    assert refused > 20


def test_too_few_rows_declared_is_noticed(tmp_path, frame):
    raw = dta(frame)
    with pytest.raises(InputError, match="damaged"):
        load(tmp_path, raw[:6] + struct.pack("<I", 40) + raw[10:])


def test_older_formats_are_named(tmp_path, frame):
    with pytest.raises(InputError, match=r"format 108.*saveold"):
        load(tmp_path, b"\x6c" + dta(frame)[1:])
