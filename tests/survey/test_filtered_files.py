"""Files that were filtered, cut or mixed with other records before they were read."""

import numpy as np
import pandas as pd
import pytest

import fitfert as ff

pytestmark = pytest.mark.filterwarnings("ignore::fitfert.FitWarning")
TFR = 4.718102


def terms(result):
    return set(result.tidy().dropna(subset="estimate")["term"])


def said(result, words):
    return any(words in line for line in result.warnings)


@pytest.fixture(scope="module")
def five_years(ir, recent_only):
    return recent_only(ir, lambda born, interview: interview - born < 60)


@pytest.mark.parametrize("without", [[], ["v201"], ["v201", "bord_01"]])
def test_a_cut_history_gives_the_recent_rates_alone(five_years, dhs, without):
    survey = ff.read_survey(five_years.drop(columns=without))
    recent = ff.rates(survey)
    assert recent.row("tfr").estimate == pytest.approx(TFR)
    assert recent.row("srb_recent").estimate == pytest.approx(ff.rates(dhs).row("srb_recent").estimate)
    assert said(recent, "only the births of the last 60 months")
    assert not terms(recent) & {"srb", "imr", "u5mr"}
    assert "tfr" not in terms(ff.rates(survey, months=120))
    for model in (ff.FamilyBuilding, ff.Reconception):
        with pytest.raises(ff.InputError, match="last 60 months"):
            model(survey)


def test_a_cut_history_gives_what_lies_within_it(five_years, dhs):
    survey = ff.read_survey(five_years)
    cut, whole = (ff.rates(x, mortality_months=36) for x in (survey, dhs))
    assert cut.row("imr", sex="all").estimate == pytest.approx(whole.row("imr", sex="all").estimate)
    assert "u5mr" not in terms(cut)
    fit = ff.Feticide(survey, multiples="keep").fit()
    assert fit.row("delta", earlier="first").births == fit.row("delta_by_order", order="1").births
    assert ff.Feticide(survey).fit().row("delta", earlier="first").births <= 1351
    assert fit.row("delta", earlier="first").births == (five_years.filter(like="bord_") == 1).sum(axis=None)
    assert ff.describe(survey).row("mean_births").estimate == pytest.approx(
        ff.describe(dhs).row("mean_births").estimate
    )
    assert ff.Nuptiality(survey).fit().tidy().equals(ff.Nuptiality(dhs).fit().tidy())


def test_a_cut_at_a_calendar_date_holds_for_the_first_woman_interviewed(ir, recent_only):
    first = ir["v008"].min()
    survey = ff.read_survey(recent_only(ir, lambda born, _: born >= first - 36))
    assert ff.rates(survey).row("tfr").estimate == pytest.approx(TFR)
    with pytest.raises(ff.InputError, match=r"no fertility rate.*last 37 months"):
        ff.rates(survey, months=38)


def test_a_childrens_recode_gives_the_recent_sex_ratio(br):
    result = ff.rates(ff.read_survey(br.query("v008 - b3 < 60")))
    assert terms(result) == {"male_share_recent", "srb_recent", "girls_per_1000_boys_recent"}
    assert result.row("girls_per_1000_boys_recent").estimate == pytest.approx(1002.325, abs=0.001)


@pytest.mark.parametrize("kept", ["b5 == 1", "bord <= 2", "bidx == 1", "v008 - b3 < 60 and b4 == 2"])
def test_histories_with_holes_are_refused(br, kept):
    with pytest.raises(ff.InputError, match="lacks some births"):
        ff.read_survey(br.query(kept))


def test_wives_over_20_have_marital_rates_and_no_tfr(ir):
    condition = "v012 >= 20 and v501 == 1"
    for survey in (ff.read_survey(ir.query(condition)), ff.read_survey(ir, where=condition)):
        result = ff.rates(survey)
        assert survey.sample == "ever_married"
        assert result.row("tmfr").estimate == pytest.approx(6.202, abs=0.001)
        assert "tfr" not in terms(result)
        assert said(result, "ever-married women only")


def test_groups_that_were_selected_by_marriage_births_or_age_have_no_tfr(ir):
    survey = ff.read_survey(ir, define={"wife": "v501 > 0", "mother": "parity > 0", "adult": "age >= 20"})
    for name in ("wife", "mother", "adult"):
        table = ff.rates(survey, by=name).tidy()
        assert table.query(f"term == 'tfr' and {name} == 'yes'")["estimate"].isna().all()
    with pytest.raises(ff.InputError, match="mothers only"):
        ff.FamilyBuilding(survey.where("mother"))


def test_men_are_named(ir, data):
    men = pd.read_stata(data / "dhs-model" / "ZZMR61FL.DTA", convert_categoricals=False)
    both = pd.concat([ir, men.rename(columns=lambda name: name.removeprefix("m")).filter(list(ir))])
    for frame in (both, both.drop(columns="v201")):
        with pytest.raises(ff.InputError, match="look like men"):
            ff.read_survey(frame)


def test_state_weights(ir):
    frame = ir.assign(v000="IA5", v005=ir["v005"] * np.where(ir["v024"] == 1, 10, 1), v005s=ir["v005"])
    assert ff.rates(ff.read_survey(frame, weight="v005s")).row("tfr").estimate == pytest.approx(5.182, abs=0.001)
    assert "valid only with --by state" in ff.read_survey(frame.assign(mine=ir["v005"]), weight="mine").warnings[0]
    nfhs_2 = frame.rename(columns={"v005s": "sv005"}).assign(v000="IA3", sweight=1e6)
    assert ff.rates(ff.read_survey(nfhs_2, weight="sv005")).row("tfr").estimate == pytest.approx(5.182, abs=0.001)
    with pytest.raises(ff.InputError, match=r"anthropometry.*sv005"):
        ff.read_survey(nfhs_2, weight="sweight")


def test_a_recodes_few_impossible_records_are_left_out_with_a_warning(ir):
    frame, mothers = ir.copy(), ir.index[ir["v201"] == 1]
    frame.loc[mothers[:1], "b3_01"] = frame["v011"] + 90
    survey = ff.read_survey(frame)
    assert len(survey) == len(ir) - 1
    for result in (ff.rates(survey), ff.describe(survey), ff.Feticide(survey).fit(), ff.preference(survey)):
        assert said(result, "Left out: 1 woman with an impossible birth date")
    frame.loc[mothers[:100], "b3_01"] = frame["v011"] + 90
    with pytest.raises(ff.InputError, match="--drop-invalid"):
        ff.read_survey(frame)


@pytest.mark.parametrize("others", [[], ["caseid", "v000"]])
def test_a_births_recode_without_v011_names_it(births_recode, others):
    with pytest.raises(ff.InputError, match="no column v011"):
        ff.read_survey(births_recode.drop(columns=["v011", *others]))


def test_excels_serial_numbers_are_dates():
    """42185 is 30 June 2015, 31199 is 1 June 1985 and 39964 is 31 May 2009."""
    women = pd.DataFrame({"woman_id": [1], "interview_date": 42185, "dob": 31199, "marriage_date": np.nan})
    survey = ff.read_survey(women, births=pd.DataFrame({"woman_id": [1], "birth_date": 39964}))
    assert survey.women.loc[0, ["interview_cmc", "dob_cmc"]].tolist() == [1386, 1026]
    assert survey.births["birth_cmc"].tolist() == [1313]
    assert any("Excel's dates" in note for note in survey.notes)
