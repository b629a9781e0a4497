"""The invented survey under the names and codes of MICS and of IPUMS-DHS."""

import shutil

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import fitfert as ff


@pytest.fixture
def mics(tmp_path, women, births):
    wm = pd.DataFrame(
        {
            "HH1": women["cluster"],
            "HH2": women["woman_id"] % 20 // 2,
            "LN": women["woman_id"] % 2 + 1,
            "HH6": women["stratum"] % 2 + 1,
            "HH7": (women["stratum"] + 1) // 2,
            "stratum": women["stratum"],
            "WDOI": women["interview_cmc"],
            "WDOB": women["dob_cmc"],
            "WDOM": women["marriage_cmc"],
            "MSTATUS": np.where(women["marriage_cmc"].notna(), 1, 3),
            "wmweight": women["weight"],
        }
    )
    bh = wm.iloc[births["woman_id"] - 1].reset_index(drop=True)
    bh = bh.assign(BH4C=births["birth_cmc"], BH3=2 - births["male"], BH5=2 - births["alive"])
    bh = bh.assign(BH9C=births["death_cmc"] - births["birth_cmc"], BHLN=births.groupby("woman_id").cumcount() + 1)
    absent = wm[:7].assign(LN=range(11, 18), WDOB=np.nan, WDOM=np.nan, MSTATUS=np.nan, wmweight=0.0)
    (folder := tmp_path / "mics").mkdir()
    pyreadstat.write_sav(pd.concat([absent, wm]), str(folder / "wm.sav"))
    pyreadstat.write_sav(bh, str(folder / "bh.sav"), variable_value_labels={"BH5": {1: "OUI", 2: "NON"}})
    pyreadstat.write_sav(pd.concat([wm, wm]), str(folder / "mm.sav"))
    pyreadstat.write_sav(wm[["HH1", "HH2"]], str(folder / "hh.sav"))
    return folder


def same_rates(found, expected):
    pd.testing.assert_frame_equal(ff.rates(found).tidy(), ff.rates(expected).tidy())


def test_mics_in_each_way_that_it_is_given(mics, plain):
    download = shutil.make_archive(str(mics.with_name("download")), "zip", mics.parent, "mics")
    for source in (mics, download, mics / "wm.sav", [mics / "wm.sav", mics / "bh.sav"]):
        survey = ff.read_survey(source)
        same_rates(survey, plain)
        assert "Left out: 7 women who were not interviewed." in survey.notes
    assert list(survey.split("residence")) == ["urban", "rural"]
    assert ff.read_survey(mics / "bh.sav").sample == "mothers"
    assert len(ff.read_survey(mics, keep="BH3").split("bh3")) == 2
    (mics / "bh.sav").unlink()
    with pytest.raises(ff.InputError, match=r"bh\.sav"):
        ff.read_survey(mics / "wm.sav")


def test_a_maps_key_may_be_several_columns(women, births, plain):
    def keyed(table, *names):
        return table.assign(**dict(zip(names, divmod(table["woman_id"], 7), strict=True))).drop(columns="woman_id")

    columns = {"women": {"woman_id": ["house", "line"]}, "births": {"woman_id": ["hh", "mother"]}}
    tables = {"source": keyed(women, "house", "line"), "births": keyed(births, "hh", "mother")}
    same_rates(ff.read_survey(**tables, columns=columns), plain)
    with pytest.raises(ff.InputError, match="no column lines"):
        ff.read_survey(**tables, columns={"woman_id": ["house", "lines"]})


def ipums(frame):
    names = {"v008": "INTDATECMC", "v011": "DOBCMC", "v021": "IDHSPSU", "v022": "IDHSSTRATA", "v025": "URBAN"}
    names |= {"v509": "MAR1STCMC", "v024": "GEO_IA1992_2015", "bord": "KIDBORD", "caseid": "CASEID"}
    extract = frame.assign(PERWEIGHT=frame["v005"] / 1e6, SAMPLE=35604, MARSTAT=np.where(frame["v509"].notna(), 21, 10))
    unconsummated = frame["v509"].isna() & (frame["v021"] % 2 == 0)
    extract.loc[unconsummated, ["MARSTAT", "v509"]] = 11, 9996
    extract["v509"] = extract["v509"].fillna(9999)
    for old, (new, not_asked) in {
        "b3": ("KIDDOBCMC", 9999),
        "b4": ("KIDSEX", 9),
        "b5": ("KIDALIVE", 9),
        "b7": ("KIDAGEDIEDIMP", 999),
    }.items():
        for name in frame.filter(regex=f"^{old}(_|$)"):
            extract[name.replace(old, new)] = extract.pop(name).fillna(not_asked)
    return extract.rename(columns=names).drop(columns=["v000", "v005"])


def test_an_ipums_extract(recode, births_recode, plain, earlier):
    survey = ff.read_survey(ipums(recode))
    same_rates(survey, plain)
    assert len(survey.split("state,residence")) == 4
    assert len(ff.read_survey(ipums(births_recode)).births) == len(plain.births)
    other = ipums(earlier(recode, 120, ""))
    assert list(ff.read_survey(pd.concat([ipums(recode), other.assign(SAMPLE=35603)])).split("round")) == [
        "35603",
        "35604",
    ]
    with pytest.raises(ff.InputError, match="several countries"):
        ff.read_survey(pd.concat([ipums(recode), other.assign(SAMPLE=5004)]))
