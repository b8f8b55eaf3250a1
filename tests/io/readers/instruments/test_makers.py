"""SDR, GTS-6, GTS-7, Nikon RAW, Geodimeter, FBK, IDEX and TDEF, against a survey of known geometry."""

import numpy as np
import pytest

import geo3d
from geo3d.errors import InputError
from tests.io.readers.instruments.maker_samples import (
    FILES,
    FOOT,
    US_FOOT,
    VECTOR_COVARIANCE,
    VECTORS,
    fbk,
    geodimeter,
    gts6,
    gts7,
    idex,
    in_blocks,
    nikon,
    sdr,
    sdr_line,
    tdef,
)
from tests.io.readers.instruments.samples import HI, HT, POINTS, QUIET, covariance, read, rows, sights

VARIANTS = {
    **{name: (text, {}) for name, text in FILES.items() if name != "vectors.asc"},
    "SDR in gon and feet, east first": (sdr("223121", "gon", FOOT), {}),
    "SDR in US feet by setting": (sdr("123111", metres=US_FOOT), {"length_unit": "us-ft"}),
    "SDR in mil, from the horizon": (sdr("333111", "mil", US_FOOT, "horizon"), {}),
    "SDR by Nikon in mil": (sdr("413111", "mil", version="SDR33V04-01"), {}),
    "SDR to the left": (sdr("113112"), {"leave_out": ["day.raw:1"]}),
    "SDR framed": (f"\ufeff<STX>\n{sdr()}<ETX>00000", {}),
    "GTS-6 sexagesimal in feet": (gts6(unit="d", metres=FOOT), {}),
    "GTS-6 horizontal": (gts6("R"), {}),
    "GTS-6 in blocks with no frames": (in_blocks(gts6()).translate({2: None, 3: None}), {}),
    "GTS-7 sexagesimal in feet": (gts7("F,D", "dms", FOOT), {}),
    "GTS-7 reduced": (gts7(reduced=True), {}),
    "Nikon in gon, east first": (nikon("Gons", "gon", order="ENZ"), {}),
    "Nikon in mil and US feet": (nikon("Mils", "mil", "Feet US", US_FOOT, "horizon"), {}),
    "Nikon by compass": (nikon("Dec.Degrees", "deg", "Feet Int", FOOT, "compass"), {}),
    "Nikon after other text": (f"Receiving, please wait\n{nikon()}\x1a\n", {}),
    "Geodimeter in feet": (geodimeter("23=2122\n", metres=FOOT), {}),
    "Geodimeter in gon": (geodimeter("23=2111\n", "gon"), {"angle_unit": "gon"}),
    "Geodimeter with no units": (geodimeter("", "deg"), {"angle_unit": "deg", "length_unit": "m"}),
    "FBK in gon and US feet": (fbk("USFOOT GRAD", "gon", US_FOOT, "nadir"), {}),
    "FBK to the left": (fbk("FOOT DECDEG", "deg", FOOT, "horizon", "LEFT"), {}),
    **{f"FBK {each}": (fbk(command=each), {}) for each in ("AD VA", "AD VD", "ZD VA", "BD VA", "DD VA")},
    "FBK spelt out": (fbk(zero="nadir").replace("VERT ", "VERTICAL ").replace("STN", "station"), {}),
    "IDEX in gon and feet": (idex("GRADS", "gon", "US_FEET", US_FOOT), {}),
}


def quietly(folder, text, **settings):
    precision = {"direction": "1 arcsec", "zenith": "1 arcsec", "distance": "1 mm", "baseline": "5 mm"}
    return read(folder, text, **QUIET | {"instrument": precision} | settings)


def directions(network, station):
    found = rows(network)
    return found[(found["kind"] == "direction") & (found["station"] == station)]


@pytest.mark.parametrize("name", VARIANTS)
def test_the_sights_are_those_of_the_survey(tmp_path, name):
    text, settings = VARIANTS[name]
    network = quietly(tmp_path, text, rounds="each", **settings)
    assert network.warnings == ()
    found, is_coarse = rows(network), name.startswith("GTS-6") or name.endswith("gt6")
    metres, degrees = (6e-4, 3e-4) if is_coarse else (2e-5, 1e-5)
    assert np.allclose(found[["hi", "ht"]], [HI, HT], atol=metres)
    for station in "AB":
        assert directions(network, station)["set"].nunique() == 1
        zeros = []
        for target, hz, v, slope in sights(station)[:3]:
            values = found[(found["station"] == station) & (found["target"] == target)].groupby("kind")["value"]
            values = {kind: each.to_numpy() for kind, each in values}
            lengths = values.get("distance", values.get("horizontal_distance", np.nan) / np.sin(np.radians(v)))
            assert np.allclose(lengths, slope, atol=metres, rtol=0)
            assert np.allclose(np.degrees(values["zenith"]), v, atol=degrees, rtol=0)
            zeros += list((hz - np.degrees(values["direction"])) % 360)
        assert np.ptp(zeros) < degrees
    if not is_coarse:
        assert np.allclose(network.points.given[network.points.index.get_loc("B")], POINTS["B"], atol=1e-3)


def test_angles_alone_in_gts6(tmp_path):
    network = quietly(tmp_path, gts6("<"), rounds="each")
    assert "no unit of length" in network.warnings[0]
    found = rows(network)
    assert set(found["kind"]) == {"direction", "zenith"}
    assert np.degrees(found["value"][:2]).tolist() == pytest.approx(sights("A", 10)[0][1:3], abs=1e-4)


@pytest.mark.parametrize(
    ("name", "old"),
    [
        ("south.dat", "UNITS   M,G\n"),
        ("nikon.raw", "CO,Angle Units: DDDMMSS\n"),
        ("faces.job", "23=2112\n"),
        ("book.fbk", " DMS"),
        ("export.idx", "\t\tANGULAR DMS\n"),
    ],
)
def test_a_file_with_no_unit_of_angle_is_refused(tmp_path, name, old):
    with pytest.raises(InputError, match="angle_unit") as error:
        read(tmp_path, FILES[name].replace(old, ""))
    assert len(error.value.findings) == 1


def test_an_unconfirmed_unit_of_geodimeter_is_named(tmp_path):
    (warning,) = quietly(tmp_path, geodimeter("23=2111\n", "gon")).warnings
    assert "taken as gon" in warning


def test_a_missing_unit_of_length_is_named(tmp_path):
    (warning,) = quietly(tmp_path, geodimeter("", "gon"), angle_unit="gon").warnings
    assert "length_unit" in warning


@pytest.mark.parametrize(
    ("name", "record", "said"),
    [
        ("wide.sdr", sdr_line("09MC", ["B", "E"], ["5.0", "90.0", "1.0"]), "corrected sight"),
        ("wide.sdr", sdr_line("11TP", ["B", "E"], ["10.0", "5.0", "1.0"]), "reduced distances"),
        ("wide.sdr", sdr_line("08TP", ["E"], ["10.0", "5.0", "1.0"]), "measured coordinates"),
        ("wide.sdr", sdr_line("04CL", [], ["0.001", "0.002"]), "collimation"),
        ("wide.sdr", f"01NM{'':79}-30.000\n", "prism constant"),
        ("wide.sdr", "57KI1.5\n", "record 57"),
        ("wide.sdr", sdr_line("13F1", ["0", "C"], ["5.0", "90.0", "1.0"]), "resection that was not finished"),
        ("south.dat", "PTL_OFF 1.0,2.0\n", "PTL_OFF"),
        ("south.dat", "SS      E,1.0\nXYZ     1.0,2.0,3.0\n", "measured coordinates"),
        ("south.dat", "SS      E,1.25\nHD      1.0,400.0,3.0\n", "vertical distance"),
        ("nikon.raw", "GPS,E,,1.0,2.0,3.0\n", "record GPS"),
        ("nikon.raw", "SS,E,,100.000,100.000,10.000,PIN\n", "may hold coordinates"),
        ("nikon.raw", "F1,,1.0,20.0,1.0000,90.0000,10:00:00\n", "names no point"),
        ("faces.job", "200=1\n", "label 200"),
        ("faces.job", "21=100.0000\n", "label 21"),
        ("book.fbk", "PRISM CONSTANT -30\n", "PRISM CONSTANT is not applied"),
        ("book.fbk", "ATMOS ON\n", "ATMOS ON is not applied"),
        ("book.fbk", "DEL PTS 1 5\n", "command DEL"),
        ("vectors.asc", "Obs=1:?:P:Q:1.0\n", r"[Terrestrial]"),
    ],
)
def test_a_record_that_is_not_used_is_named(tmp_path, name, record, said):
    text = FILES[name] + record
    line = text.count("\n")
    (warning,) = quietly(tmp_path, text).warnings
    assert warning.startswith(f"day.raw, line {line}: ")
    assert said in warning
    assert quietly(tmp_path, text, leave_out=[f"day.raw:{line}"]).warnings == ()


@pytest.mark.parametrize(("name", "offset"), [("south.dat", "OFFSET  0.0,0.3,0.0\n"), ("faces.job", "71=0.300\n")])
def test_a_sight_with_an_offset_takes_no_part(tmp_path, name, offset):
    network = quietly(tmp_path, FILES[name] + offset, rounds="each")
    found = rows(network)
    assert set(found["line"][found["use"] != found["use"][0]]) == {found["line"].max()}
    assert "offset" in network.warnings[0]


def test_only_the_last_try_of_a_resection_counts(tmp_path):
    tries = [[("C", 1.0, 90.0, 5.0)], sights("D", 33)[:3]]
    resection = "".join(
        "13NMStart of Resection\n"
        + "".join(sdr_line("13F1", ["0", name], [f"{s:.4f}", f"{v:.6f}", f"{hz:.6f}"]) for name, hz, v, s in each)
        for each in tries
    )
    text = sdr() + resection + sdr_line("02KI", ["D"], ["", "", "", f"{HI}"])
    found = directions(quietly(tmp_path, text), "D")
    assert found["target"].tolist() == ["A", "B", "C"]
    assert np.allclose(np.degrees(found["value"]), [hz for _, hz, _, _ in tries[1]])
    assert set(found["hi"]) == {HI}


@pytest.mark.parametrize(
    "template",
    [
        "UNITS   M,D\nSTN     A,0\nSS      B,0\nSD      90,90,10\n"
        "STN     B,0\nBKB     A,0,20\nSS      C,0\nSD      110,90,5\n",
        "CO,Dist Units: Metres\nCO,Angle Units: DDDMMSS\n"
        "ST,A,,,,0,0,0\nSS,B,0,10,90,90\nST,B,,A,,0,0,20\nSS,C,0,5,110,90\n",
        "2=A\n23=2112\n5=B\n7=90\n8=90\n9=10\n2=B\n62=A\n21=20\n5=C\n7=110\n8=90\n9=5\n",
        "UNITS METER DMS\nSTN A 0\nAD VA B 90 10 90\nSTN B 0\nBS A 20\nAD VA C 110 5 90\n",
        f"00NMSDR20 V03-05{'':20}113111\n"
        + sdr_line("09F1", "AB", ["10", "90", "90"], narrow=True)
        + sdr_line("07TP", "BA", ["0", "20"], narrow=True)
        + sdr_line("09F1", "BC", ["5", "90", "110"], narrow=True),
    ],
)
def test_a_stated_backsight_ties_its_set_up(tmp_path, template):
    result = geo3d.adjust(quietly(tmp_path, template))
    a, b, c = result[["easting", "northing"]].to_dataframe().loc[["A", "B", "C"]].to_numpy() @ [1, 1j]
    assert (c - b) / (a - b) == pytest.approx(-0.5j)


def test_an_m3_with_no_station_record(tmp_path):
    text = "CO,Dist Units: Metres\nCO,Angle Units: Gons\n"
    for hi in (1.5, 1.6):
        text += f"CO,TI  INPUT  th 2.000 m  ih {hi} m\nSS,1,2.0,10.0,0.0,100.0\nSS,2,2.0,10.0,100.0,100.0\n"
    found = rows(quietly(tmp_path, text))
    assert found.groupby("station")["hi"].first().to_dict() == {"station (day.raw:4)": 1.5, "station (day.raw:7)": 1.6}


def test_sights_after_an_overwritten_station_stay_apart(tmp_path):
    found = rows(quietly(tmp_path, nikon().replace("ST,B", "*ST,B")))
    assert found["station"].nunique() == 2


def test_a_sight_in_fbk_may_have_no_name(tmp_path):
    text = fbk() + 'AD VA 10.0000 20.000 90.0000 "12"\nAD 7 20.0000 30.000 TREE\n'
    found = rows(quietly(tmp_path, text, rounds="each")).tail(5)
    assert found["target"].tolist() == [f"point (day.raw:{text.count(chr(10)) - 1})"] * 3 + ["7"] * 2
    assert (found["kind"].iloc[-1], found["value"].iloc[-1]) == ("horizontal_distance", 30.0)


def test_each_record_of_gts6_counts_as_a_line(tmp_path):
    text = gts6().replace("+00062", "+00063", 1).replace("?+000618", "?+000619", 1)
    with pytest.raises(InputError, match=r"line 2: .* check sum"):
        read(tmp_path, text)
    assert rows(quietly(tmp_path, gts6(), aliases={"day.raw:8": "S"}))["station"].unique().tolist() == ["A", "S"]


def test_a_missing_block_of_gts6_is_refused(tmp_path):
    lines = in_blocks(gts6()).splitlines(keepends=True)
    with pytest.raises(InputError, match="block 3 of the download"):
        read(tmp_path, "".join(lines[:2] + lines[3:]))


@pytest.mark.parametrize(
    ("name", "last"),
    [
        ("wide.sdr", "267.45"),
        ("stream.gt6", "_,1.2"),
        ("south.dat", ",61.8"),
        ("nikon.raw", "233.374576,91.08"),
        ("faces.job", "9=87.3"),
        ("book.fbk", " 267.2"),
        ("export.idx", "\tEND SLOPE"),
        ("vectors.asc", "6.0000"),
    ],
)
def test_a_cut_file_is_refused(tmp_path, name, last):
    with pytest.raises(InputError, match=r"^day\.raw"):
        read(tmp_path, FILES[name][: FILES[name].rindex(last) + len(last)])


@pytest.mark.parametrize("name", FILES)
def test_a_whole_file_needs_no_line_end(tmp_path, name):
    assert len(read(tmp_path, FILES[name].rstrip()).observations) == len(read(tmp_path, FILES[name]).observations)


@pytest.mark.parametrize("separator", ":;")
def test_the_vectors_of_tdef_are_from_mark_to_mark(tmp_path, separator):
    network = quietly(tmp_path, tdef(separator))
    assert network.warnings == ()
    assert np.allclose(network.observations.value, np.ravel(list(VECTORS.values())))
    assert np.allclose(covariance(network), np.kron(np.eye(3), VECTOR_COVARIANCE), atol=1e-12)
    assert np.allclose(network.points.given[0], [0, -6378147, 0], atol=1e-6)


def test_a_disabled_vector_takes_no_part(tmp_path):
    network = quietly(tmp_path, tdef().replace(":E:", ":D:", 1))
    assert geo3d.adjust(network)["dof"] == 0


@pytest.mark.parametrize(
    ("old", "new"), [("MarkToMark", "PhaseCenters"), ("DistanceUnits=meters", "DistanceUnits=feet")]
)
def test_other_conventions_of_tdef_are_refused(tmp_path, old, new):
    with pytest.raises(InputError, match=f"export the vectors with .*{old}"):
        read(tmp_path, tdef().replace(old, new))


@pytest.mark.parametrize(
    "table",
    [
        "id,easting,northing,height\nCO,1,2,3\nST,4,5,6\nSS,7,8,9\nF1,1,5,9\n",
        "id easting northing height\nSTN 1 2 3\nBS 4.0 5.0 6.0\nSD 7.0 8.0 9.0\nNEZ 1.0 5.0 9.0\n",
        "id,easting,northing,code\nHEADER,1,2,_+1_\n00NM,3,4,[General]\nUNITS,5,6,2=1\nSS,7,8,\n",
    ],
)
def test_a_table_with_such_names_stays_a_table(tmp_path, table):
    (tmp_path / "points.txt").write_text(table, "utf-8")
    (tmp_path / "day.sdr").write_text(sdr(), "utf-8")
    assert len(geo3d.read(tmp_path / "points.txt", tmp_path / "day.sdr").points) == 8
