import numpy as np
import pytest

import geo3d
from tests.network.helpers import GON, assert_same, covariance, native, refused, saved, warned

POINTS = '<point id=" A" x="1" y="2" z="3" fix="xyz"/><point id="B" adj="xyz"/><point id="Č" adj="xyz"/>\n'


def document(body, network="", defaults="", parameters=""):
    return (
        f"<gama-local><network {network}><parameters {parameters}/><points-observations {defaults}>\n"
        f"{POINTS}{body}\n</points-observations></network></gama-local>"
    )


def read(folder, text):
    return geo3d.read(*saved(folder, {"job.gkf": text}))


def test_every_observation(tmp_path):
    body = """<obs from="A" from_dh="1.5">
      <direction to="B" val="10"/> <direction to="Č" val="-0-30-00"/> <angle bs="B" fs="Č" val="20" stdev="4"/>
      <distance to="B" val="4000"/> <s-distance to="B" val="9000" to_dh="2"/>
      <z-angle to="B" val="301" from_dh="0" stdev="5"/> <azimuth from="B" to="A" val="30" stdev="6"/>
    </obs>
    <obs from="A"><direction to="B" val="110"/></obs>
    <height-differences><dh from="A" to="B" val="1" dist="4"/><dh from="A" to="B" val="2" dist="4" stdev="1"/>
    </height-differences>"""
    rows = """type,station,backsight,target,value,sd,hi,ht,set
    direction,A,,B,10,3 cc,,,1
    direction,A,,Č,359.5 deg,3 arcsec,,,1
    angle,A,B,Č,20,4 cc
    horizontal_distance,A,,B,4000,5 mm
    distance,A,,B,9000,7 mm,1.5,2
    zenith,A,,B,99,5 cc
    azimuth,B,,A,30,6 cc
    direction,A,,B,110,3 cc,,,2
    height_difference,A,,B,1,6 mm
    height_difference,A,,B,2,1 mm"""
    text = document(body, "", 'direction-stdev="3" distance-stdev="1 2 0.5"', 'sigma-apr="3" sigma-act="apriori"')
    network = read(tmp_path, text)
    assert_same(network, native(tmp_path, "id,northing,easting,height,fix\nA,1,2,3,all\nB\nČ", rows, angle_unit="gon"))
    assert (network.settings.scale, network.settings.datum, network.warnings) == ("apriori", None, ())


@pytest.mark.parametrize("axes", ["ne", "sw", "es", "wn", "en", "nw", "se", "ws"])
def test_axes(tmp_path, axes):
    body = """<vectors><vec from="A" to="B" dx="1" dy="2" dz="3"/>
    <cov-mat dim="3" band="2">4 1 2 9 3 16</cov-mat></vectors>"""
    network = read(tmp_path, document(body, f'axes-xy="{axes}"'))
    towards = {"e": [1, 0, 0], "w": [-1, 0, 0], "n": [0, 1, 0], "s": [0, -1, 0]}
    x, y, z = np.array([towards[axes[0]], towards[axes[1]], [0, 0, 1]])
    assert (
        network.site.places(network.points)[0].tolist()
        == network.observations.value.tolist()
        == list(x + 2 * y + 3 * z)
    )
    assert {axis[0] for axis in network.site.axes[:2]} == set(axes)
    matrix = covariance(network) * 1e6
    assert [x @ matrix @ x, x @ matrix @ y, x @ matrix @ z, y @ matrix @ z] == pytest.approx([4, 1, 2, 3])


def test_anticlockwise_angles_turn_their_correlations_too(tmp_path):
    body = """<obs from="A"><direction to="B" val="10"/><distance to="B" val="5"/><direction to="Č" val="9-00-00"/>
    <cov-mat dim="3" band="1">4 1 9 1.5 1</cov-mat></obs>"""
    network = read(tmp_path, document(body, 'angles="right-handed"'))
    assert network.observations.value == pytest.approx([390 * GON, 5, 390 * GON])
    units = np.array([GON / 1e4, 1e-3, np.radians(1 / 3600)])
    np.testing.assert_allclose(covariance(network) / np.outer(units, units), [[4, -1, 0], [-1, 9, -1.5], [0, -1.5, 1]])


def test_points_merge_and_mark_the_datum(tmp_path):
    body = """<point id="B" adj="XYz"/><point id="A" adj="XYZ"/>
    <coordinates><point id="B" x="5" y="6"/><cov-mat dim="2" band="1">4 1 9</cov-mat></coordinates>"""
    network = read(tmp_path, document(body))
    assert network.points.datum.tolist() == [[True] * 3, [True, True, False], [False] * 3]
    assert (network.points.given[1, :2].tolist(), network.settings.datum) == ([6, 5], "free")
    assert list(network.observations.kind) == ["northing", "easting"]
    assert network.observations.sd == pytest.approx([0.002, 0.003])


def test_a_point_neither_fixed_nor_adjusted_takes_no_part(tmp_path):
    body = """<point id="D" z="1"/><height-differences><dh from="A" to="B" val="1"/><dh from="A" to="D" val="2"/>
    <dh from="B" to="Č" val="3"/><cov-mat dim="3" band="2">4 0.5 1 1 0.5 9</cov-mat></height-differences>"""
    network = read(tmp_path, document(body))
    np.testing.assert_allclose(covariance(network) * 1e6, [[4, 1], [1, 9]])
    assert warned(network, "1 observation left out")


@pytest.mark.parametrize(
    ("prologue", "encoding"),
    [
        ("", "utf-16"),
        ("\r\n <?xml version='1.0' encoding='utf-8'?><!DOCTYPE gama-xml SYSTEM 'gama-local.dtd'>", "utf-8-sig"),
        ("<?xml version='1.0' encoding='cp-1250'?>", "cp1250"),
        ("<?xml version='1.0' encoding='iso-8859-2'?><!-- <note> -->", "iso-8859-2"),
    ],
)
def test_encodings(tmp_path, prologue, encoding):
    network = geo3d.read(*saved(tmp_path, {"job.txt": (prologue + document("")).encode(encoding)}))
    assert (network.points.ids.tolist(), network.warnings) == (["A", "B", "Č"], ())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (document('<obs from="A"><distance to="B" val="5" stddev="1"/></obs>'), "line 3.*did you mean 'stdev'"),
        (document('<obs from="A"><distanse to="B" val="5"/></obs>'), "did you mean 'distance'"),
        (document('<obs from="A">distance to="B" val="5"/></obs>'), "stray text"),
        (document('<obs from="A"><distance to="B" val="5,1"/>\n<distance val="5"/></obs>'), "(?s)line 3.*line 4"),
        (document('<obs from="A"><distance to="B" val="5"/></obs>'), "no standard deviation"),
        (document('<obs from="A"><distance to="B" val="5"/><cov-mat dim="2" band="0">1 1</cov-mat></obs>'), "dim is 2"),
        (document('<obs from="A"><distance to="B" val="5"/><cov-mat dim="1" band="0">0</cov-mat></obs>'), "variance"),
        (document('<point id="D" x="1" adj="xy"/>'), "x and y belong together"),
        (document('<point id="D" adj="Xy"/>'), "names no coordinates"),
        (document("", 'axes-xy="ns"'), "not a pair of axes"),
        (document("<obs>"), "line 4: the XML is malformed"),
        ('<!DOCTYPE g [<!ENTITY a "B">]>' + document('<point id="&a;"/>'), "never expands"),
        ('<!DOCTYPE g SYSTEM "g.dtd">' + document('<point id="D&a;"/>'), "undefined entity"),
        (document("<obs>" * 50), "nest"),
    ],
)
def test_faults_are_named(tmp_path, text, cause):
    with refused(cause):
        read(tmp_path, text)


def test_the_limit_on_clusters_counts_only_what_is_correlated(tmp_path, monkeypatch):
    monkeypatch.setattr("geo3d.io.readers._records.MAX_CLUSTER_ROWS", 2)
    body = "<height-differences>" + '<dh from="A" to="B" val="1"/>' * 3
    body += '<cov-mat dim="3" band="1">4 1 4 {} 4</cov-mat></height-differences>'
    assert len(read(tmp_path, document(body.format(0))).correlations) == 1
    with refused("3 rows, but the limit is 2"):
        read(tmp_path, document(body.format(1)))
