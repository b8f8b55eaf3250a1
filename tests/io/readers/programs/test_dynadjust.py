import json

import numpy as np
import pyproj
import pytest
from scipy.linalg import block_diag

import geo3d
from tests.io.readers.programs import dna_samples as dna
from tests.network.helpers import ARCSECOND, assert_same, covariance, native, refused, saved, warned
from tests.support import SHARED, needs_shared

PEERS = SHARED / "peers" / "dynadjust"
GEOID = "# DNA geoid file.\nC C      4.5   -7.0   3.0\nELSEWHERE  1 2 3\n"
POINTS = """id,lat,lon,easting,northing,orthometric_height,height,x,y,z,fix,geoid,xi,eta
A,-37.5,145.01,,,10,,,,,all
B,,,500000,5800000,20,,,,,lon
C C,-37.6,145.5,,,,30,,,,height,4.5,-7,3
D,,,,,,,-4131186,2897197,-3888283,z
"""
ROWS = """type,station,backsight,target,value,sd,hi,ht,dx,dy,dz
distance,A,,B,100.5,2,1.5,1.25
height_difference,A,,B,100.5,2
ellipsoid_chord,A,,B,100.5,2
ellipsoid_arc,A,,B,100.5,2
sea_level_arc,A,,B,100.5,2
zenith,A,,B,89.51,2,1.5,1.25
azimuth,A,,B,89.51,2
geodetic_azimuth,A,,B,89.51,2
vertical_angle,A,,B,-0.51,2,1.5,1.25
angle,A,B,C C,89.51,2
orthometric_height,B,,,100.5,2
height,B,,,100.5,2
lat,B,,,-37.51,2
astronomic_latitude,B,,,-37.51,2
lon,B,,,145.51,2
astronomic_longitude,B,,,145.51,2
direction,A,,B,10,2
direction,A,,C C,30,2
baseline,A,,B,,1,,,1,2,3
baseline,A,,B,,1,,,4,5,6
baseline,A,,D,,1,,,7,8,9
x,A,,,11,1
y,A,,,12,1
z,A,,,13,1
x,B,,,14,1
y,B,,,15,1
z,B,,,16,1
lat,A,,,-37.5,1
lon,A,,,145.5,1
orthometric_height,A,,,17,1
"""


def read(folder, measurements, stations=dna.STATIONS):
    return geo3d.read(*saved(folder, {"a.stn": dna.stn(stations), "a.msr": dna.header("MSR") + measurements}))


@pytest.mark.parametrize("files", [{"m": dna.msr(), "s": dna.stn()}, {"x": dna.dynaml()}], ids=["DNA", "DynaML"])
def test_every_type_equals_its_native_form(tmp_path, files):
    network = geo3d.read(*saved(tmp_path, files | {"g": GEOID}))
    whole, first = dna.COVARIANCE, dna.COVARIANCE[:3, :3]
    expected = native(tmp_path, POINTS, ROWS, crs="EPSG:28355", angle_unit="deg")
    assert_same(network, expected.with_covariance(np.arange(18, 36), block_diag(first, whole, whole, first)))
    assert (network.settings.crs, network.settings.scale) == ("EPSG:28355", "apriori")
    assert warned(network, "geoid height is taken as 0, as in DynAdjust, at A, B and D")


def test_variance_scales_act_in_the_horizon(tmp_path):
    # At latitude 0 and longitude 0, north is Z, east is Y and up is X.
    stations = [("A", "CCC", "LLh", "0", "0", "0", ""), ("B", "FFF", "LLh", "0", "0.01", "0", "")]
    network = read(tmp_path, dna.cluster(*dna.CLUSTERS[0], scales=(2, 4, 9, 25)), stations)
    np.testing.assert_allclose(covariance(network), 2 * dna.COVARIANCE[:3, :3] * np.outer([5, 3, 2], [5, 3, 2]))


def test_several_zones_become_latitudes_and_longitudes(tmp_path):
    stations = [(name, "CCC", "UTM", "500000", "10000000", "0", zone) for name, zone in (("A", "54"), ("B", "55"))]
    network = read(tmp_path, "", stations)
    assert network.settings.crs == "EPSG:4283"
    np.testing.assert_allclose(np.degrees(network.points.given[:, :2]), [[0, 141], [0, 147]], atol=1e-11)


@pytest.mark.parametrize(("datum", "code"), [("ITRF97", 8996), ("ITRF1993", 8993), ("WGS 84 (G1762)", 9057)])
def test_a_header_typed_by_hand(tmp_path, datum, code):
    text = f"!#=DNA 3.01 STN 01.02.2020 {datum} 01.01.2020 1\n" + dna.stn(dna.STATIONS[:1]).split("\n", 1)[1]
    assert geo3d.read(*saved(tmp_path, {"a.stn": text})).settings.crs == f"EPSG:{code}"


@pytest.mark.parametrize(("vectors", "crs"), [("", "EPSG:7855"), (dna.tags(ReferenceFrame="GDA94"), "EPSG:28355")])
def test_dynaml_that_names_no_datum(tmp_path, vectors, crs):
    text = dna.dynaml().replace(' referenceframe="GDA94"', "").replace("<Type>G</Type>", f"<Type>G</Type>{vectors}")
    network = geo3d.read(*saved(tmp_path, {"a.xml": text}))
    assert network.settings.crs == crs
    assert warned(network, "name no datum")
    assert warned(network, "constraints of D hold geocentric")


@pytest.mark.parametrize("cluster", [0, 2])
def test_vectors_in_another_datum_are_transformed(tmp_path, cluster):
    (note,) = read(tmp_path, dna.cluster(*dna.CLUSTERS[cluster], datum="ITRF2014")).site.transformations
    assert "from ITRF2014 to GDA94 at epoch" in note


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (dna.scalar("W", ["A", "B"], "5"), "line 3: 'W' is not a type"),
        (dna.scalar("S", ["A", "B"], "5,1"), "not a number"),
        (dna.scalar("V", ["A", "B"], "89.5"), "not degrees, minutes and seconds"),
        (dna.scalar("S", ["A", "B", "D"], "5"), "more than the type S takes"),
        (dna.scalar("D", ["A", "B", "2"], "1 00 00"), "announces 2"),
        (dna.scalar("S", ["A\t", "B"], "5"), "a tab shifts"),
        (dna.cluster(*dna.CLUSTERS[1]).rsplit("X", 1)[0], "do not fit a cluster of 2"),
        (dna.cluster(*dna.CLUSTERS[1]).replace("\nX ", "\nX*"), "only a whole cluster"),
        (dna.cluster(*dna.CLUSTERS[2], datum="AGD66"), "no CRS for the frame 'AGD66'.*transform"),
        (f"X {'A':20}{'B':20}99999999", "the limit is 6,000"),
    ],
)
def test_faults_are_named(tmp_path, text, cause):
    with refused(cause):
        read(tmp_path, text)


def test_the_types_that_the_samples_lack_fit_a_known_line(tmp_path):
    """A is at 37°30′ S, 145° E and 100 m, and B at 37°36′ S, 145°06′ E and 250 m. N is 20 m, and ξ 4″ at B."""
    azimuth, _, arc = pyproj.Geod(ellps="GRS80").inv(145, -37.5, 145.1, -37.6)
    cartesian = pyproj.Transformer.from_pipeline("+proj=cart +ellps=GRS80").transform
    a, b = np.array(cartesian(145, -37.5, 120)), np.array(cartesian(145.1, -37.6, 270))
    chord = np.linalg.norm(np.subtract(cartesian(145, -37.5, 0), cartesian(145.1, -37.6, 0)))
    lengths = {"E": arc, "C": chord, "M": arc * (1 + 20 / 6_369_000), "S": np.linalg.norm(b - a), "L": 150}
    text = "".join(dna.scalar(letter, "AB", f"{value:.4f}")[:99] + "\n" for letter, value in lengths.items())
    minutes, seconds = divmod(azimuth * 3600, 60)
    text += dna.scalar("B", "AB", f"{minutes // 60:.0f} {minutes % 60:02.0f} {seconds:06.3f}")
    singles = {"H": "250", "R": "270", "P": "-37 36 00", "Q": "145 06 00", "I": "-37 35 56", "J": "145 06 00"}
    text += "".join(dna.scalar(letter, "B", value) for letter, value in singles.items())
    there, back, start = ([f"{value:.5f}" for value in vector] for vector in (b - a, a - b, a))
    text += dna.cluster("X", "", [("A", "B", there), ("B", "A", back)]) + dna.cluster("Y", "XYZ", [("A", "", start)])
    text += dna.cluster("Y", "LLH", [("B", "", ["-37.36", "145.06", "250"])])
    stations = [("A", "FFF", "LLH", "-37.3001", "145", "90", ""), ("B", "FFF", "LLH", "-37.36", "145.0602", "255", "")]
    files = {"s": dna.stn(stations), "m": dna.header("MSR") + text, "g": "# DNA geoid file.\nA 20 0 0\nB 20 4 0\n"}
    result = geo3d.adjust(geo3d.read(*saved(tmp_path, files)))
    np.testing.assert_allclose(np.transpose([result.x, result.y, result.z]), [a, b], rtol=0, atol=1e-4)
    np.testing.assert_allclose(result.residual[:5], 0, atol=2e-4)
    np.testing.assert_allclose(result.residual[[5, 8, 9, 10, 11]], 0, atol=0.03 * ARCSECOND)
    assert int(result.dof) == 18


@needs_shared
@pytest.mark.parametrize(
    ("case", "files"),
    [
        ("urban-network", ["urban-network.stn", "urban-network.msr", "urban-network.geo"]),
        ("urban-network", ["urban-networkstn.xml", "urban-networkmsr.xml", "urban-network.geo"]),
        ("skye-tutorial", ["skye-tutorial.stn", "skye-tutorial.msr"]),
    ],
)
def test_dynadjusts_own_results(case, files):
    expected = json.loads((PEERS / "expected.json").read_text())[case]
    result = geo3d.adjust(geo3d.read(*(PEERS / name for name in files)))
    assert int(result.dof) == expected["dof"]
    assert float(result.chi_square) == pytest.approx(expected["chi_square"], rel=5e-3)
    for axis in "xyz" if "points" in expected else "":
        known = [point[axis] for point in expected["points"].values()]
        np.testing.assert_allclose(result[axis].sel(point=list(expected["points"])), known, rtol=0, atol=5e-4)


@needs_shared
def test_a_real_file_of_direction_sets():
    found = geo3d.read(PEERS / "dsg.stn", PEERS / "dsg.msr").observations
    first = found.rows("direction")[0]
    assert len(found.rows("direction")) == 53
    assert found.value[first] / ARCSECOND == pytest.approx(247 * 3600 + 55 * 60 + 4.2736, abs=1e-7)
