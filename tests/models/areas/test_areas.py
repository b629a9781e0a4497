"""Small areas: the model against a dense computation and a simulated truth, its inputs, and its maps."""

import json
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapefile
from matplotlib import pyplot
from scipy import special, stats

import fitfert as ff
from fitfert.core.note import of_kind
from fitfert.io.boundaries import neighbours, read_boundaries
from fitfert.models.areas.smoothing import AreaData, smooth

pytestmark = pytest.mark.filterwarnings("ignore::fitfert.FitWarning")
SIDE = 10


def square(x, y):
    return {"type": "Polygon", "coordinates": [[[x, y], [x, y + 1], [x + 1, y + 1], [x + 1, y], [x, y]]]}


def geojson(path, features):
    listed = [{"type": "Feature", "properties": values, "geometry": outline} for values, outline in features]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": listed}))
    return path


def districts(delta, seed=0, n=400):
    """Invented districts on a square, in four states."""
    x, y = np.divmod(np.arange(SIDE**2), SIDE)
    girls = np.random.default_rng(seed).binomial(n, np.broadcast_to((1 - delta) / (2.06 - delta), x.shape))
    names = {
        "state": [f"s{a}{b}" for a, b in zip(x // 5, y // 5, strict=True)],
        "district": [f"d{i}" for i in x * SIDE + y],
    }
    return pd.DataFrame(names | {"boys": n - girls, "girls": girls})


@pytest.fixture(scope="module")
def lattice(tmp_path_factory):
    features = [({"name": f"D{i}"}, square(*divmod(i, SIDE))) for i in range(SIDE**2)]
    return geojson(tmp_path_factory.mktemp("map") / "map.geojson", features)


def deltas(result, method="smoothed"):
    return result.tidy().query("term == 'delta' and method == @method").reset_index()


def warned(result, kind):
    return [area for note in of_kind(result.warnings, kind) for area in note.values["areas"]]


def test_the_model_agrees_with_a_dense_computation_on_a_grid():
    rng, state = np.random.default_rng(1), np.arange(24) % 4
    variance = rng.uniform(0.002, 0.02, 24)
    y = 0.1 * rng.standard_normal(4)[state] + np.sqrt(variance + 0.003) * rng.standard_normal(24)
    found, moments, logs = smooth(AreaData(y, variance, state), {"states": 0.3, "areas": 0.15}), [], []
    for between in np.linspace(0.003, 0.4, 40):
        for own in np.linspace(0.002, 0.2, 40):
            prior = 100 + between**2 * (state == state[:, None]) + own**2 * np.eye(24)
            total = prior + np.diag(variance)
            gain = np.linalg.solve(total, prior).T
            mean = y.mean() + gain @ (y - y.mean())
            moments.append([mean, np.diag(prior - gain @ prior) + mean**2])
            rates = np.log(0.01) * (between / 0.3 + own / 0.15) + np.log(own)
            logs.append(stats.multivariate_normal.logpdf(y - y.mean(), cov=total) + rates)
    mean, square_mean = np.tensordot(special.softmax(logs), moments, 1)
    sd = np.sqrt(square_mean - mean**2)
    assert np.abs((found.mean - mean) / sd).max() < 0.1
    np.testing.assert_allclose(found.sd, sd, rtol=0.06)


def test_a_field_is_recovered_and_covered(lattice):
    x, y = np.divmod(np.arange(SIDE**2), SIDE)
    truth, errors, covered = 0.05 + 0.1 * np.sin(x / 2) * np.cos(y / 3), [], []
    for seed in range(3):
        result = ff.areas(districts(truth, seed), "district", within="state", boundaries=lattice, threshold=0.05)
        errors.append([((deltas(result, x)["estimate"] - truth) ** 2).mean() for x in ("smoothed", "direct")])
        covered += (deltas(result)["lower"].lt(truth) & deltas(result)["upper"].gt(truth)).tolist()
    smoothed, direct = np.sqrt(np.mean(errors, axis=0))
    assert smoothed < 0.55 * direct
    assert np.mean(covered) > 0.9
    chance = result.tidy().query("term == 'probability'")["estimate"].to_numpy()
    assert ((chance > 0.975) == (deltas(result)["lower"] > 0.05)).all()
    assert ((chance > 0.5) == (deltas(result)["estimate"] > 0.05)).all()


def test_the_null_control_finds_no_district(lattice):
    result = ff.areas(districts(0.0), "district", within="state", boundaries=lattice)
    assert (deltas(result, "direct")["lower"] > 0).sum() + (deltas(result, "direct")["upper"] < 0).sum() >= 2
    assert (deltas(result)["lower"] < 0).all()
    assert (deltas(result)["upper"] > 0).all()


def test_a_covariate_is_recovered():
    literacy = np.random.default_rng(2).standard_normal(SIDE**2)
    table = districts(-np.expm1(-0.08 * literacy)).assign(literacy=literacy)
    [note] = [x for x in of_kind(ff.areas(table, "district", numeric="literacy").notes, "meaning") if x.values]
    assert note.values["log_ratio"] == pytest.approx(-0.08 * literacy.std(), abs=2.5 * note.values["se"])
    assert note.values["se"] < 0.015


def test_a_surveys_direct_estimates_are_those_of_the_other_commands(synthetic):
    survey = synthetic.define("district", synthetic.design.cluster // 40)
    delta, fit = ff.areas(survey, "district"), ff.Feticide(survey, by="district").fit()
    tfr, rates = ff.areas(survey, "district", term="tfr"), ff.rates(survey, by="district")
    for found, expected in [
        (delta.row("delta", district="3", method="direct"), fit.row("delta", district="3", earlier="all")),
        (tfr.row("tfr", district="3", method="direct"), rates.row("tfr", district="3")),
    ]:
        assert (found.estimate, found.se) == pytest.approx((expected.estimate, expected.se), rel=1e-6)
    assert tfr.row("tfr", district="3", method="smoothed").se < expected.se


def test_areas_of_one_cluster_with_one_sex_are_still_estimated(plain):
    male = plain.births["male"].mask(plain.design.cluster[plain.births["woman"]] == 0, 1)
    survey = replace(plain, births=plain.births.assign(male=male)).define("village", plain.design.cluster)
    table = deltas(ff.areas(survey, "village"))
    assert np.isfinite(table[["estimate", "lower", "upper"]]).all(axis=None)
    assert table["estimate"].idxmax() == 0


def test_a_table_with_no_counts():
    table = districts(0.05).eval("girls_per_1000_boys = 1000 * girls / boys").drop(columns=["boys", "girls"])
    stated, estimated = ff.areas(table, "district", n=400), ff.areas(table, "district")
    assert of_kind(estimated.warnings, "common_variance")
    assert deltas(estimated, "direct")["se"].mean() == pytest.approx(deltas(stated, "direct")["se"].mean(), rel=0.2)
    with pytest.raises(ff.InputError, match="--n"):
        ff.areas(table[:10], "district")


def test_a_states_spelling_and_a_total_change_nothing():
    table = districts(0.05)[:12]
    total = pd.DataFrame([{"state": "Total", "district": "", **table[["boys", "girls"]].sum()}])
    typed = pd.concat([table.assign(state=table["state"].mask(table.index == 3, "S00 ")), total])
    found, expected = (ff.areas(x, "district", within="state") for x in (typed, table))
    pd.testing.assert_frame_equal(found.tidy(), expected.tidy())
    assert any("living children" in note for note in found.notes)


def test_whatever_does_not_match_is_named_and_kept(tmp_path):
    places = {"A": (0, 0), "B": (1, 0), "C": (2, 0), "Isle": (9, 9), "Spare": (0, 1)}
    features = [({"name": name, "st": "North"}, square(*at)) for name, at in places.items()]
    features += [({"name": "Void", "st": "North"}, None), ({"name": None, "st": "North"}, square(1, 1))]
    features += [({"name": "Twin", "st": st}, square(3, y)) for y, st in enumerate(["North", "South"])]
    names = ["A", "B", "C", "Isle", "Void", "Lost", "Twin", "Twin"]
    table = districts(0.05)[:8].assign(district=names, state=["North"] * 7 + ["South"])
    path = geojson(tmp_path / "map.json", features)
    result = ff.areas(table, "district", within="state", boundaries=path)
    expected = {"unmatched": ["Lost (North)"], "islands": ["Isle (North)"], "no_geometry": ["Void (North)"]}
    assert {kind: warned(result, kind) for kind in expected} == expected
    assert (warned(result, "no_data"), warned(result, "repeated"), len(warned(result, "no_key"))) == (["Spare"], [], 1)
    assert deltas(result)["district"].tolist() == [*names, "Spare"]
    assert deltas(result)["estimate"].notna().all()
    assert deltas(result)["flag"].eq("no data").tolist() == [False] * 8 + [True]
    assert "Twin" in warned(ff.areas(table, "district", boundaries=path), "repeated")
    with pytest.raises(ff.InputError, match="no property code"):
        ff.areas(table, "district", boundaries=path, key="code")


def test_a_shapefile_is_read_bare_or_zipped(tmp_path):
    with shapefile.Writer(str(tmp_path / "m")) as writer:
        writer.field("name", "C")
        for x, name in enumerate(["São Tomé", "B", "C"]):
            writer.poly(square(x, 0)["coordinates"])
            writer.record(name)
    with zipfile.ZipFile(tmp_path / "m.zip", "w") as archive:
        for suffix in ("shp", "shx", "dbf"):
            archive.write(tmp_path / f"m.{suffix}", f"maps/m.{suffix}")
    for name in ("m.shp", "m.zip"):
        found = read_boundaries(tmp_path / name)
        assert found.properties == {"name": ["São Tomé", "B", "C"]}
        assert neighbours(found.outlines).T.tolist() == [[0, 1], [1, 2]]
    (tmp_path / "m.dbf").unlink()
    with pytest.raises(ff.InputError, match=r"no \.dbf file"):
        read_boundaries(tmp_path / "m.shp")


@pytest.mark.parametrize("text", ["district\nA\n", "{", '{"type": "Topology"}', '{"features": [{"geometry": 3}]}'])
def test_a_file_that_is_no_map_is_refused(tmp_path, text):
    (tmp_path / "m.json").write_text(text)
    with pytest.raises(ff.InputError, match=r"m\.json"):
        read_boundaries(tmp_path / "m.json")


def test_a_map_has_each_estimate_and_its_uncertainty(lattice):
    truth = np.where(np.arange(SIDE**2) < 50, 0.2, -0.2)
    ax = ff.areas(districts(truth), "district", within="state", boundaries=lattice).plot()
    assert "not δ at birth" in " ".join(" ".join(text.get_text().split()) for text in ax.texts)
    estimates, widths = ax.collections
    red, _, blue, _ = estimates.get_facecolors().T
    assert ((red > blue) == (truth > 0)).all()
    assert len(widths.get_paths()) == SIDE**2
    pyplot.close(ax.figure)


def test_the_commands_draw_any_saved_result_by_its_codes(run, data, tmp_path):
    geojson(tmp_path / "m.json", [({"code": code}, square(code, 0)) for code in (1, 2, 3, 7)])
    run(f"rates {data / 'dhs-model' / 'women.dta'} --by v024 --against 1 -o r.json")
    printed = run("map r.json --boundaries m.json --row imr,sex=female -o m.svg").err
    assert "match no code in m.json: region 4" in printed
    assert "not in the result: 7" in printed
    run("map r.json --boundaries m.json --row tfr_contrast -o m.svg")
    assert "--boundaries" in run("areas t.csv --by district --figure m.png", 2).err


def test_the_nfhs_districts_come_nearer_to_the_census(run, data):
    folder = data / "districts"
    options = f"--by district_code --within state --boundaries {folder / 'boundaries.geojson'} --key censuscode"
    rows = run(f"areas {folder / 'nfhs4.csv'} {options} --format json").rows.query("term == 'delta'")
    census = pd.read_csv(folder / "census_2011.csv").query("residence == 'Total'").set_index("district_code")
    truth = 1 - 1.06 * census["girls"] / census["boys"]
    found = rows.astype({"district_code": int}).pivot(index="district_code", columns="method", values="estimate")
    assert found.dropna()["smoothed"].corr(truth) >= 0.65
    assert np.log(1 - found["direct"]).corr(np.log(1 - truth)) == pytest.approx(0.30, abs=0.01)
