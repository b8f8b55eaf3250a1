"""One small survey of known geometry, written in each format, and a way to look at what was read."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd

import geo3d

POINTS = {"A": (100.0, 200.0, 10.0), "B": (160.0, 215.0, 12.5), "C": (125.0, 270.0, 8.25), "D": (80.0, 250.0, 11.0)}
"""East, north and height, on a plane."""
HI, HT = 1.5, 1.25
PRECISION = {"direction": "1 arcsec", "zenith": "1 arcsec", "distance": "1 mm", "levelling": "1 mm"}
QUIET = {"datum": "free", "instrument": PRECISION}


def sights(station, zero=0.0):
    """Give target, direction, zenith (degrees) and slope distance, in the first face and then the second."""
    found = []
    for target in POINTS:
        if target != station:
            east, north, up = np.subtract(POINTS[target], POINTS[station]) + np.array([0, 0, HT - HI])
            slope = math.hypot(east, north, up)
            found.append(
                (
                    target,
                    (math.degrees(math.atan2(east, north)) - zero) % 360,
                    math.degrees(math.acos(up / slope)),
                    slope,
                )
            )
    return found + [(target, (hz + 180) % 360, 360 - v, slope) for target, hz, v, slope in reversed(found)]


def packed(degrees, digits=2):
    """Write ddd.mmss."""
    minutes, ticks = divmod(round(degrees * 3600 * 10**digits), 60 * 10**digits)
    return f"{minutes // 60}.{minutes % 60:02d}{ticks:0{2 + digits}d}"


def word(head, value, width=16):
    return f"{head}+{value:0>{width}}" if isinstance(value, str) else f"{head}{round(value):+0{width + 1}d}"


def gsi(width=16, angle="2", length="6", coded=False):
    scale = {"0": 1e3, "6": 1e4, "8": 1e5, "7": 1e4 / 0.3048}[length]

    def turned(degrees):
        factors = {"2": 1e5 / 0.9, "3": 1e5, "5": 6400e4 / 360}
        return int(packed(degrees, 1).replace(".", "")) if angle == "4" else degrees * factors[angle]

    lines = []
    for station in "AB":
        if coded:
            lines.append([("410001", "21"), ("42....", station), ("43....", 1000 * HI)])
        else:
            place = [(f"{84 + k}..1{length}", value * scale) for k, value in enumerate(POINTS[station])]
            lines.append([("110001", station), *place, (f"88..1{length}", HI * scale)])
        lines += [
            [
                *[("110002", target), (f"21.32{angle}", turned(hz)), (f"22.32{angle}", turned(v))],
                *[(f"31..0{length}", slope * scale), (f"87..1{length}", HT * scale), ("71....", "OLD PIN")],
            ]
            for target, hz, v, slope in sights(station, 30)
        ]
    return "".join("*" * (width == 16) + " ".join(word(*each, width) for each in line) + " \n" for line in lines)


def gsi_level(*lines, method="2"):
    """Each line is a list of points with their heights. Every sight is 25 m long."""
    text = ""
    for line in lines:
        text += f"410001+?......{method}\n{word('110002', line[0][0], 8)} {word('83..58', line[0][1] * 1e5, 8)}\n"
        for (back, low), (fore, high) in pairwise(line):
            readings = [
                ("331", back, 2.0),
                ("332", fore, 2 + low - high),
                ("336", fore, 2 + low - high),
                ("335", back, 2.0),
            ]
            for index, name, value in readings[: 2 * int(method)]:
                text += f"{word('110003', name, 8)} 32...8+02500000 {word(f'{index}.08', value * 1e5, 8)}\n"
            text += f"{word('110004', fore, 8)} 573..8+00000000 574..8+05000000 {word('83..08', high * 1e5, 8)}\n"
    return text


def m5_line(kind, text, *blocks):
    cells = [f"{name:2} {value:>14} {unit:4}" for name, value, unit in blocks] + [" " * 22] * (3 - len(blocks))
    return f"For M5|Adr 00001|{kind:3} {text:27}|{'|'.join(cells)}| \n"


def m5_point(name, *blocks, code=""):
    return m5_line("PI1", f"{code:>11}    {name:>12}", *blocks)


def m5():
    text = ""
    for station in "AB":
        text += m5_line("TI", "KN STAT") + m5_point("0", ("Hz", "77.0000", "gon"), ("V1", "99.0000", "gon"), code="A")
        text += m5_point(station, *((n, v, "m") for n, v in zip("YXZ", POINTS[station], strict=True)), code="S")
        text += m5_line("TI", "INPUT", ("th", HT, "m"), ("ih", HI, "m"))
        for target, hz, v, slope in sights(station):
            text += m5_point(
                target, ("SD", f"{slope:.5f}", "m"), ("Hz", f"{hz / 0.9:.6f}", "gon"), ("V1", packed(v), "DMS")
            )
    return text


def dini(back="Rb", fore="Rf", distance="HD"):
    """BM1 to BM2 rises 0.75 m over a turning point with no name, and the continuation to BM3 falls 0.25 m."""

    def reading(name, staff, value, mark=""):
        return m5_line("KD1", f"{name:>8}{mark:5}{1:>14}", (staff, f"{value:.5f}", "m"), (distance, "20.000", "m"))

    def height(name, value):
        return m5_line("KD1", f"{name:>8}{1:>19}", ("", "", ""), ("", "", ""), ("Z", f"{value:.5f}", "m"))

    return "".join(
        [
            *(m5_line("TO", f"Start-Line       BFFB{1:>6}"), height("BM1", 50)),
            *(
                reading("BM1", back, 1.5),
                reading("", fore, 1.0),
                reading("", fore, 1.0002),
                reading("BM1", back, 1.5002),
            ),
            *(height("", 50.5), reading("", back, 1.9, "#####"), m5_line("TO", "Measurement repeated")),
            *(reading("", back, 1.5), reading("BM2", fore, 1.25), reading("BM2", fore, 1.25), reading("", back, 1.5)),
            height("BM2", 50.75),
            m5_line(
                "KD1", f"{'BM2':>8}{1:>19}", ("Sh", "0.75000", "m"), ("dz", "0.01000", "m"), ("Z", "50.76000", "m")
            ),
            m5_line("KD2", f"{'BM2':>8}{1:>19}", ("Db", "40.00", "m"), ("Df", "40.00", "m"), ("Z", "50.75000", "m")),
            *(m5_line("TO", f"End-Line{1:>19}"), m5_line("TO", f"Cont-Line{1:>18}")),
            *(
                reading("BM2", back, 1.0),
                reading("BM3", fore, 1.25),
                reading("BM3", fore, 1.25),
                reading("BM2", back, 1.0),
            ),
            *(height("BM3", 50.5), reading("K", "Rz", 0.4), m5_line("TO", f"End-Line{1:>19}")),
        ]
    )


def rw5(unit="2", gon=False):
    foot = {"0": 0.3048, "1": 1.0, "2": 1200 / 3937}[unit]
    text = f"JB,NMSAMPLE,DT01-02-2020\nMO,AD0,UN{unit},SF1.00000000,EC0,EO0.0,AU{int(gon)}\n"
    for station in "AB":
        east, north, up = np.divide(POINTS[station], foot)
        text += f"OC,OP{station},N {north:.5f},E {east:.5f},EL{up:.5f},--PIN\nLS,HI{HI / foot:.6f},HR{HT / foot:.6f}\n"
        text += f"BK,OP{station},BPC,BS,BC0.0000\n"
        for target, hz, v, slope in sights(station, 50):
            angles = [f"{each / 0.9:.6f}" if gon else packed(each) for each in (hz, v)]
            text += f"{'FR' if v > 180 else 'FD'},OP{station},FP{target},"
            text += f"AR{angles[0]},ZE{angles[1]},SD{slope / foot:.5f},--A,B\n"
        text += f"--SS,OP{station},FPC,AR1.0000,ZE90.0000,SD5.0\n"
    return text


def element(tag, key="", **children):
    inner = "".join(f"<{name}>{value}</{name}>" for name, value in children.items())
    return f'<{tag} ID="{key}">{inner}</{tag}>\n' if key else inner


def jobxml(ppm=25.0, prism=-0.034, applies="true"):
    text = element("AtmosphereRecord", "air", PPM=ppm, ApplyPPMToRawDistances=applies)
    for station in "AB":
        text += element("StationRecord", station, StationName=station, TheodoliteHeight=HI, AtmosphereID="air")
        for target, hz, v, slope in sights(station, 70):
            stored = (slope - prism) / (1 + ppm * 1e-6 * (applies == "true"))
            circle = element("", HorizontalCircle=hz, VerticalCircle=v, EDMDistance=stored)
            links = {"StationID": station, "TargetID": "prism", "Classification": "Check"}
            text += element("PointRecord", "p", Name=target, Method="DirectReading", Circle=circle, **links)
        text += element("PointRecord", "p", Name="gone", Deleted="true", Circle=circle, **links)
    text += element("TargetRecord", "prism", PrismConstant=prism, TargetHeight=HT)
    return f'<?xml version="1.0"?>\n<JOBFile>\n<FieldBook>\n{text}</FieldBook>\n</JOBFile>\n'


RTK_RW5 = """JB,NMRTK
MO,AD0,UN0,SF1.00000000,EC0,EO0.0,AU0
BP,PNBASE,LA0.000000,LN0.000000,EL10.0000,AG1.400,PA0.100,--
LS,HR6.561680
GPS,PNR1,LA0.000325,LN0.000162,EL12.0,--
G0,01/02/2020 10:00:00,Base ID read at rover: 0000
G1,BPBASE,PNR1,DX2.000,DY50.000,DZ100.000
G2,VX0.0004,VY0.0001,VZ0.0001
G3,XY0.00005,XZ-0.00002,YZ0.00001
"""
"""The base is where the equator meets the prime meridian, so up is X there."""

POSITIONS_RW5 = """JB,NMRTK
MO,AD0,UN0,SF1.00000000,EC0,EO0.0,AU0
LS,HR10.0
GPS,PN1,LA0.000000,LN0.000000,EL13.048,--PIN
--HSDV:0.100, VSDV:0.200, STATUS:FIXED, HDOP:0.647, VDOP:1.117
GPS,PN2,LA0.000000,LN90.000000,EL23.048,--PIN
--HRMS Avg: 0.0500 SD: 0.0040 Min: 0.0400 Max: 0.0600
--VRMS Avg: 0.3000 SD: 0.0040 Min: 0.2000 Max: 0.4000
"""
"""In feet. The marks are 10 m and 20 m above the equator, on the axes X and Y."""

XYZ = np.array([[4e6, 1e6, 4.85e6], [4.0001e6, 1.0002e6, 4.8499e6]])
COVARIANCE = 1e-6 * (np.diag([4.0, 5, 6, 7, 8, 9]) + 1.5)


def sinex(form="L COVA", factor=1.0):
    """It has a velocity between the positions, so that the indices do not run on."""
    sd, full = np.sqrt(np.diagonal(COVARIANCE)), np.eye(7) * 1e-8
    full[np.ix_(*[[0, 1, 2, 4, 5, 6]] * 2)] = COVARIANCE / factor
    rows = [
        (f"STA{axis}", site, "m", XYZ[k, j], sd[3 * k + j])
        for k, site in enumerate(["ONE1", "TWO2"])
        for j, axis in enumerate("XYZ")
    ]
    rows.insert(3, ("XPO ", "ONE1", "m/y", 0.01, 1e-4))
    if "CORR" in form:
        root = np.sqrt(np.diagonal(full))
        full = full / np.outer(root, root) + np.diag(root - 1)
    full = np.linalg.inv(full) if "INFO" in form else full
    text = f"%=SNX 2.02 XXX 20:001:00000\n+SOLUTION/STATISTICS\n VARIANCE FACTOR {factor:30}\n-SOLUTION/STATISTICS\n"
    text += "+SOLUTION/ESTIMATE\n*INDEX TYPE__ CODE PT SOLN _REF_EPOCH__ UNIT S __ESTIMATED VALUE____ _STD_DEV___\n"
    for index, (kind, site, unit, value, sigma) in enumerate(rows, 1):
        text += f" {index:5} {kind:6} {site}  A    1 20:001:43200 {unit:4} 2 {value:21.14E} {sigma:11.5E}\n"
    text += f"-SOLUTION/ESTIMATE\n+SOLUTION/MATRIX_ESTIMATE {form}\n"
    for row in range(7):
        first, last = (0, row + 1) if form[0] == "L" else (row, 7)
        for column in range(first, last, 3):
            values = full[row, column : min(column + 3, last)]
            text += f" {row + 1:5} {column + 1:5} {' '.join(f'{value:21.14E}' for value in values)}\n" * bool(
                values.any()
            )
    return text + f"-SOLUTION/MATRIX_ESTIMATE {form}\n%ENDSNX\n"


def pos(form="enu", mode="Static", epochs=((1, 0.01), (1, 0.0))):
    """The rover is 30 m east, 40 m north and 5 m above a base on the equator at 0°. An epoch is Q and an error."""
    titles, reference = {
        "xyz": ("x-ecef(m) y-ecef(m) z-ecef(m)", "6378137.0000 0.0000 0.0000"),
        "enu": ("e-baseline(m) n-baseline(m) u-baseline(m)", "0.000000000 0.000000000 0.0000"),
        "dms": ("latitude(d'\") longitude(d'\") height(m)", "0 00 00.00000 0 00 00.00000 0.0000"),
    }[form]
    text = "% program   : RTKPOST ver.2.4.3\n% inp file  : C:\\obs\\ROVR00DEU_R_20200010000_01H_30S_MO.rnx\n"
    text += f"% inp file  : /obs/base001a.20o\n% pos mode  : {mode}\n% ref pos   : {reference}\n%\n"
    text += f"%  GPST {titles} Q ns sd1(m) sd2(m) sd3(m) sd12(m) sd23(m) sd31(m) age(s) ratio\n"
    for quality, error in epochs:
        seconds = np.degrees([40 / (6335439.327 + 5), 30 / (6378137 + 5)]) * 3600
        values = {
            "xyz": f"{6378142 + error} 30.0 40.0 {quality} 9 0.0030 0.0010 0.0020 0.0000 -0.0010 0.0000",
            "enu": f"30.0 40.0 {5 + error} {quality} 9 0.0010 0.0020 0.0030 -0.0010 0.0000 0.0000",
            "dms": f"0 00 {seconds[0]:.6f} 0 00 {seconds[1]:.6f} {5.0002 + error} "
            f"{quality} 9 0.0020 0.0010 0.0030 -0.0010 0.0 0.0",
        }
        text += f"2020/01/01 00:00:00.000 {values[form]} 0.00 9.9\n"
    return text


LOOP = [("BM", 5.0), ("1", 5.5), ("2", 6.25), ("TOP", 7.0), ("3", 6.0), ("BM", 5.0)]
FILES = {
    "wide.gsi": gsi(),
    "coded.gsi": gsi(8, "4", coded=True),
    "level.gsi": gsi_level(LOOP),
    "station.m5": m5(),
    "dini.dat": dini(),
    "sets.rw5": rw5(),
    "rtk.rw5": RTK_RW5,
    "positions.rw5": POSITIONS_RW5,
    "job.jxl": jobxml(),
    "solution.snx": sinex(),
    "baseline.pos": pos(),
}


def read(folder, text, name="day.raw", **settings):
    (folder / name).write_text(text, "utf-8")
    return geo3d.read(folder / name, **settings)


def rows(network):
    """Give the observations as a table, with names for the points."""
    observations, ids = network.observations, np.append(network.points.ids, "")
    names = ("value", "sd", "hi", "ht", "length", "line", "use", "pointings", "scatter", "face_error", "departure")
    table = pd.DataFrame({name: getattr(observations, name) for name in names})
    labels = {name: np.asarray(getattr(observations, name)) for name in ("kind", "set")}
    return table.assign(**labels, station=ids[observations.station], target=ids[observations.target])


def covariance(network):
    return network.correlations.covariance(network.observations.sd).toarray()
