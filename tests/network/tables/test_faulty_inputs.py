"""The inputs in tests/faults/input and tests/faults/reports. Figures are the simulated truth, or worked by hand."""

import shutil

import pytest

import geo3d
from tests.network.helpers import assert_same, refused, saved, warned
from tests.support import ROOT

FAULTS = ROOT / "tests" / "faults"
BOOK = ("set.toml", "points.csv", "book.csv")
JOB = ("network.toml",)


@pytest.fixture
def read(tmp_path):
    """Give a function that reads a copy of a case, after `edits`: for some files, a text and what replaces it."""

    def read_case(case, files=BOOK, edits=None, **settings):
        shutil.copytree(next(FAULTS.glob(f"*/{case}")), tmp_path, dirs_exist_ok=True)
        for name, (old, new) in (edits or {}).items():
            (tmp_path / name).write_text((tmp_path / name).read_text("utf-8").replace(old, new), "utf-8")
        return geo3d.read(*(tmp_path / name for name in files), **settings)

    return read_case


def place(network, point, axes=("easting", "northing", "height")):
    result = geo3d.adjust(network).sel(point=point)
    return [float(result[axis]) for axis in axes]


@pytest.mark.parametrize("case", ["units-row", "setup-row", "length-column-dropped"])
def test_a_field_book_is_read_as_the_plain_one(read, case):
    network = read(case)
    plain = FAULTS / "input" / "german-header" / "book.csv"
    assert_same(network, read(case, (*BOOK[:2], plain)))
    assert not network.warnings


@pytest.mark.parametrize(
    ("case", "files", "kind"),
    [("dms-three-columns", (*BOOK[:2], "book.xlsx"), "direction"), ("backsight-column", BOOK, "angle")],
)
def test_other_forms_of_its_angles(read, case, files, kind):
    network = read(case, files)
    assert set(network.observations.kind) == {kind, "zenith", "distance"}
    assert place(network, "S1")[0] == pytest.approx(512150.3186, abs=0.001)
    assert not network.warnings


@pytest.mark.parametrize("case", ["german-header", "header-easting-x"])
def test_other_titles_of_coordinates(read, case):
    assert read(case).points.given[:2].tolist() == [[512000, 5403000, 312.4], [512410, 5403220, 318.75]]


def test_points_with_no_header(read):
    files = ("set.toml", "points.txt", "book.csv")
    with refused("header is missing.*point_columns"):
        read("penzd-taken-for-starnet", files)
    points = read("penzd-taken-for-starnet", files, point_columns="PENZD").points
    assert (points.given[1].tolist(), points.extra["description"][1]) == ([512410, 5403220, 318.75], "CP")


def test_a_blank_set_repeats_the_row_above(read):
    assert place(read("set-only-on-first-row"), "P", ("easting", "northing")) == pytest.approx([50, 0], abs=0.001)
    network = read("set-only-on-first-row", [f"one-round/{name}" for name in BOOK])
    assert set(network.observations.set) == {"1"}


def test_a_level_book(read):
    network = read("level-book")
    assert network.observations.value == pytest.approx([0.700, -0.400, -0.301])
    assert place(network, "T1", ["height"]) == pytest.approx([100.700 + 0.001 / 3])
    assert not network.warnings


def test_vertical_angles_on_a_full_circle(read):
    network = read("vertical-angle-full-circle")
    assert place(network, "P") == pytest.approx([1100, 1050, 92.5], abs=1e-4)
    second = "A,B,180,178.854237,200.0400\nA,P,243.434949,183.837768,112.0547\nA,P,"
    both = read("vertical-angle-full-circle", edits={"book.csv": ("A,P,", second)})
    assert both.observations.value[9:] == pytest.approx(both.observations.value[6:9])
    assert not network.warnings + both.warnings


@pytest.mark.parametrize(
    ("case", "files", "cause", "edits", "settings"),
    [
        ("fix-z-is-geocentric", BOOK, "geocentric", {"points.csv": (",Z\n", ",geocentric Z\n")}, {}),
        ("header-grad", BOOK, "Grad is read as gon", {"book.csv": ("Grad", "gon")}, {}),
        ("feet-crs-metre-default", JOB, "length_unit", {}, {"length_unit": "m"}),
        ("feet-crs-metre-default", JOB, "length_unit", {"b.csv": ("HD", "HD [m]")}, {}),
        ("feet-job-metre-vectors", JOB, "covariances in m²", {"v.csv": ("dx,", "dx [us-ft],")}, {}),
        ("flat-earth-default", JOB, "earth_radius", {}, {"earth_radius": "flat"}),
        ("geocentric-vectors-local-job", JOB, "look geocentric", {}, {"baseline_axes": "local"}),
        ("two-epochs-merged", ("epoch1/network.toml", "epoch2/network.toml"), "geo3d deform", {}, {"one_epoch": True}),
    ],
)
def test_a_trap_is_named_until_it_is_confirmed(read, case, files, cause, edits, settings):
    network, confirmed = read(case, files), read(case, files, edits, **settings)
    assert warned(network, cause)
    assert not warned(confirmed, cause)
    assert_same(network, confirmed)


@pytest.mark.parametrize(
    ("case", "files", "edits", "settings", "point", "truth", "tolerance"),
    [
        ("fix-z-is-geocentric", BOOK, {"points.csv": (",Z\n", ",height\n")}, {}, "S1", {"height": 321.109}, 1e-6),
        ("header-grad", BOOK, {"book.csv": ("Grad", "deg")}, {}, "S1", {"easting": 512150.3186}, 1e-4),
        ("feet-crs-metre-default", JOB, {}, {"length_unit": "us-ft"}, "P", {"northing": 2000300}, 0.003),
        (
            "feet-job-metre-vectors",
            JOB,
            {"v.csv": ("dx,dy,dz", "dx [m],dy [m],dz [m]")},
            {},
            "B",
            {"easting": 6101200},
            0.02,
        ),
        ("flat-earth-default", JOB, {}, {"earth_radius": "6371 km", "refraction": 0.13}, "P", {"height": 110}, 1e-4),
        ("lo-yx-advice", BOOK, {"points.csv": ("Y,X", "westing,southing")}, {}, "P", {"westing": -5200}, 1e-3),
    ],
)
def test_the_advice_gives_the_truth(read, case, files, edits, settings, point, truth, tolerance):
    network = read(case, files, edits, **settings)
    assert place(network, point, truth) == pytest.approx(list(truth.values()), abs=tolerance)
    assert not network.warnings


def test_target_heights_with_no_instrument_heights(read, tmp_path):
    network = read("missing-hi")
    assert warned(network, "target heights but no instrument heights")
    assert warned(network, "line 1: this stands above the header")
    saved(
        tmp_path, {"mended.csv": "Station,Target,Hz,V,SD,HT,HI\nS,R,0,100,100.002,1.6,1.545\nS,P,100,100,50,1.6,1.545"}
    )
    mended = read("missing-hi", (*BOOK[:2], "mended.csv"))
    assert place(mended, "P", ["height"]) == pytest.approx([99.945])
    assert not mended.warnings


def test_a_fixed_coordinate_is_no_observation(read):
    network = read("fixed-and-weighted", ("points.csv", "obs.csv"))
    result = geo3d.adjust(network)
    assert (len(network.observations), int(result.dof)) == (3, 2)
    assert float(result.variance_factor) == pytest.approx(4.75)
    assert warned(network, "sd_height is not used for A, B and C")


@pytest.mark.parametrize(
    ("case", "files", "cause"),
    [
        (
            "free-in-second-table",
            ("control.csv", "release.csv", "obs.csv"),
            "release.csv, line 2.*'B' differs.*control",
        ),
        (
            "free-in-second-table",
            ("release.csv", "control.csv", "obs.csv"),
            "release.csv, line 2.*'B' differs.*control",
        ),
        ("lo-yx-advice", BOOK, "name the columns westing, southing and height.*y must be the westing"),
    ],
)
def test_a_refusal_names_the_cause(read, case, files, cause):
    with refused(cause):
        read(case, files)


def test_too_many_columns(tmp_path):
    header = ",".join(["id", *(f"my c{number}" for number in range(1000))])
    with refused("1,001 columns, but the limit is 1,000"):
        geo3d.read(*saved(tmp_path, {"c.csv": f"{header}\nA{',1' * 1000}\n"}))
