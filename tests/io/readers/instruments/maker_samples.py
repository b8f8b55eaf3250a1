"""The survey of `samples` in the formats of Sokkia, Topcon, Nikon, Geodimeter, Autodesk, Leica and Trimble."""

import math
from functools import reduce
from operator import xor

import numpy as np

from tests.io.readers.instruments.samples import HI, HT, POINTS, packed, sights

FOOT, US_FOOT = 0.3048, 1200 / 3937


def angle(degrees, unit):
    factors = {"deg": 1, "gon": 1 / 0.9, "mil": 6400 / 360, "rad": math.pi / 180}
    if unit == "dms":
        return "-" * (degrees < 0) + packed(abs(degrees))
    return f"{degrees * factors[unit]:.{8 if unit == 'rad' else 6}f}"


def vertical(zenith, zero):
    if zero == "compass":
        return 90 - min(zenith, 360 - zenith)
    return {"zenith": zenith, "horizon": (90 - zenith) % 360, "nadir": (180 - zenith) % 360}[zero]


def coordinates(name, metres=1.0, east_first=False):
    east, north, up = (f"{value / metres:.4f}" for value in POINTS[name])
    return (east, north, up) if east_first else (north, east, up)


def sdr_line(head, names=(), values=(), narrow=False):
    name_width, width = (4, 10) if narrow else (16, 16)
    return head + "".join(f"{n:>{name_width}}" for n in names) + "".join(f"{v:<{width}.{width}}" for v in values) + "\n"


def sdr(flags="113111", unit="deg", metres=1.0, zero="zenith", version="SDR33 V04-04.02"):
    narrow = version.startswith("SDR2")
    text = f"00NM{version:16}000001-Jan-20 08:00 {flags}\n10NM{'SAMPLE':16}121111\n06NM1.00000000\n"
    text += f"01NM:{'SET':16}000001{'SET':16}0000013{1 + (zero == 'horizon')}{'':32}0.000\n"
    for station in "AB":
        place = coordinates(station, metres, flags[4] == "2")
        text += sdr_line("02TP", [station], [*place, f"{HI / metres:.5f}"], narrow)
        text += sdr_line("07TP", [station, "C"], ["0.0000", "0.0000"], narrow)
        text += sdr_line("03NM", [], [f"{HT / metres:.5f}"], narrow)
        for target, hz, v, slope in sights(station, 40):
            circle = hz if flags[5] == "1" else 360 - hz
            values = f"{slope / metres:.5f}", angle(vertical(v, zero), unit), angle(circle, unit), "OLD PIN"
            text += sdr_line(f"09F{1 + (v > 180)}", [station, target], values, narrow)
        text += sdr_line("09MC", [station, "C"], ["5.000", "90.0000", "1.0000"], narrow)
        text += sdr_line("DD09F1", [station, "C"], ["5.000", "90.0000", "1.0000"], narrow)
    return text


def gts6_reading(mode, hz, v, slope, unit="g", metres=1.0):
    zenith, circle = (
        f"{round(each / 0.9 * 1e4):07d}" if unit == "g" else packed(each, 0).replace(".", "").zfill(7)
        for each in (v, hz)
    )
    level, rise = slope * abs(math.sin(math.radians(v))), slope * math.cos(math.radians(v))
    first, second = (round(1000 * each / metres) for each in ((slope, level) if mode == "?" else (level, rise)))
    text = f"{mode}{first:+09d}{'m' if metres == 1 else 'f'}{zenith}+{circle}{unit}{second:+09d}t**+00+00"
    text = f"<{zenith}+{circle}+****{unit}" if mode == "<" else text
    return f"{text}{reduce(xor, text.encode()):03d}"


def gts6(mode="?", unit="g", metres=1.0):
    text = ""
    for station in "AB":
        text += f"_'{station}_(PIN_){HI / metres:.3f}"
        for target, *reading in sights(station, 10):
            text += f"_+{target}_ {gts6_reading(mode, *reading, unit, metres)}_*OLD_PIN_,{HT / metres:.3f}"
    return text + "_\n"


def in_blocks(stream):
    blocks = [stream.strip()[start : start + 128].ljust(128) for start in range(0, len(stream.strip()), 128)]
    return "".join(f"\x02{block}{k % 10}000\x03\n" for k, block in enumerate(blocks)) + "\x04\n"


def gts7(units="M,G", unit="gon", metres=1.0, reduced=False):
    text = f"GTS-700 v3.0\nJOB     SAMPLE,\nUNITS   {units}\nSCALE   1.000000,1.000000,0.000000\n"
    for station in "AB":
        text += f"STN     {station},{HI / metres:.5f},PIN\nXYZ     {','.join(coordinates(station, metres, True))}\n"
        text += "BKB     C,0.0000,0.0000\n"
        for target, hz, v, slope in sights(station, 20)[: 3 if reduced else 6]:
            text += f"{'BS' if target == 'C' else 'SS'}      {target},{HT / metres:.5f},OLD PIN\n"
            level, rise = (slope * each(math.radians(v)) / metres for each in (math.sin, math.cos))
            if reduced:
                text += f"HD      {angle(hz, unit)},{level:.5f},{rise:.5f}\n"
            else:
                text += f"SD      {angle(hz, unit)},{angle(v, unit)},{slope / metres:.5f}\n"
    return text


def nikon(angles="DDDMMSS", unit="dms", lengths="Metres", metres=1.0, zero="zenith", order="NEZ"):
    """The sights F1 and F2 are on a circle that is 25° off that of SS."""
    text = f"CO,Nikon RAW data format V2.00\nCO,Dist Units: {lengths}\nCO,Angle Units: {angles}\n"
    text += f"CO,Zero VA: {'Horizontal' if zero == 'horizon' else zero.title()}\nCO,Coord Order: {order}\n"
    text += "CO,Tilt Correction:  VA:ON HA:ON\n"
    text += "".join(f"MP,{name},,{','.join(coordinates(name, metres, order == 'ENZ'))},\n" for name in "AB")
    for station in "AB":
        other, backsight, last, *second_face = sights(station, 60)
        text += f"ST,{station},,C,,{HI / metres:.5f},0.0000,{angle(backsight[1], unit)}\n"
        records = [
            ("F1", other),
            ("F1", backsight),
            *(("F2", each) for each in second_face),
            ("SS", last),
            ("CP", other),
        ]
        for kind, (target, hz, v, slope) in records:
            circle = angle((hz + 25 * kind.startswith("F")) % 360, unit)
            text += f"{kind},{target},{',' * (kind == 'CP')}{HT / metres:.5f},{slope / metres:.5f},{circle},"
            text += f"{angle(vertical(v, zero), unit)},10:00:00{',OLD PIN' * (kind[0] != 'F')}\n"
        text += "*SS,D,1.000,5.000,1.0000,9.0000,10:00:00,\n"
    return text


def geodimeter(units="23=2112\n", unit="dms", metres=1.0):
    """7 and 8 are wrong, and must give way to the readings of the two faces."""
    text = "50=SAMPLE\n51=2020.0101\n"
    for station in "AB":
        north, east, up = coordinates(station, metres)
        text += f"2={station}\n{units}37={north}\n38={east}\n39={up}\n62=C\n21=0.0000\n3={HI / metres:.5f}\n"
        for target, hz, v, slope in sights(station, 80)[:3]:
            text += f"5={target}\n4=OLD PIN\n7=1.0000\n8=2.0000\n9={slope / metres:.5f}\n"
            text += f"17={angle((hz + 180) % 360, unit)}\n18={angle(360 - v, unit)}\n"
            text += f"24={angle(hz, unit)}\n25={angle(v, unit)}\n" + f"6={HT / metres:.5f}\n" * (target == "B")
    return text


def fbk(units="METER DMS", unit="dms", metres=1.0, zero="zenith", sense="RIGHT", command="F"):
    text = f"UNITS FOOT DMS\nJOB SAMPLE\nUNITS {units}\nHORIZ ANGLE {sense}\nVERT ANGLE {zero.upper()}\n"
    text += "".join(f'NEZ "{name}" {" ".join(coordinates(name, metres))} "PIN"\n' for name in "AB")
    for station in "AB":
        text += f'PRISM {HT / metres:.5f}\nSTN "{station}" {HI / metres:.5f}\nBS "C" 0.0000 ! not measured\nBEG KERB\n'
        for target, hz, v, slope in sights(station, 15)[: 6 if command == "F" else 3]:
            circle = angle(hz if sense == "RIGHT" else 360 - hz, unit)
            values = f"{slope / metres:.5f} {angle(vertical(v, zero), unit)}"
            head = f"F{1 + (v > 180)} VA" if command == "F" else command
            if command == "AD VD":
                values = " ".join(f"{slope * each(math.radians(v)) / metres:.5f}" for each in (math.sin, math.cos))
            elif command == "BD VA":
                circle = f"{angle(min(hz % 180, -hz % 180), unit)} {int(hz // 90) + 1}"
            text += f'{head} "{target}" {circle} {values} "OLD PIN!"\n'
        text += "END\n! SS,OPA,FPC,AR1.0000,ZE90.0000,SD5.0\n"
    return text


def idex(angles="DMS", unit="dms", lengths="METRE", metres=1.0):
    text = f"HEADER\n\tVERSION 1.20\n\tUNITS\n\t\tANGULAR {angles}\n\t\tLINEAR  {lengths}\n\tEND UNITS\nEND HEADER\n"
    text += "DATABASE\n\tPOINTS (PointNo, PointID, East, North, Elevation, Code, CLASS)\n"
    for name in "AB":
        text += f'\t\t{ord(name)},\t"{name}",\t{", ".join(coordinates(name, metres, True))},\t"PIN, OLD",\tFIX;\n'
    text += "\tEND POINTS\nEND DATABASE\nTHEODOLITE\n"
    for station in "AB":
        text += f'\tSETUP\n\t\tSTN_NO\t{ord(station)}\n\t\tSTN_ID\t"{station}"\n\t\tINST_HT\t{HI / metres:.6f};\n'
        text += "\tEND SETUP\n\tSLOPE (TgtNo, TgtID, RefHt, Vz, Hz, SDist, Ppm)\n"
        for target, hz, v, slope in sights(station, 5):
            text += f'\t\t9,\t"{target}",\t{HT / metres:.6f},\t{angle(v, unit)},\t{angle(hz, unit)},\t'
            text += f"{slope / metres:.6f},\t0.000000;\n"
        text += "\tEND SLOPE\n"
    return text + "END THEODOLITE\n"


VECTORS = {("P", "Q"): (10.0, 200.0, -30.0), ("Q", "R"): (5.0, -50.0, 90.0), ("P", "R"): (15.0, 150.0, 60.0)}
VECTOR_COVARIANCE = 1e-6 * np.array([[4.0, 1, -2], [1, 5, 0.5], [-2, 0.5, 6]])


def tdef(separator=":"):
    """P is on the equator at 90° west."""
    text = "[General]\nSource=Sample job\nGPSVectors=MarkToMark\nDistanceUnits=meters\nAngularUnits=degrees\n"
    text += (
        "MissingValue=?\nSeparator=:\n\n[Stations]\nStation=2:?:P:0.000000000N:90.000000000W:10.0000:?:?:?\n\n[GPS]\n"
    )
    entries = ":".join(f"{value:.6e}" for value in VECTOR_COVARIANCE[np.triu_indices(3)])
    for (base, rover), delta in VECTORS.items():
        text += f"Vector=1:?:{base}:{rover}:{':'.join(f'{value:.4f}' for value in delta)}:{entries}:1.7000:1.2000:"
        text += "PostProcessed:?:0.010:?:01 01 2020:10 00 00.0:01 01 2020:11 00 00.0:E:Static\n"
    return (text + "\n[Terrestrial]\n").replace(":", separator)


FILES = {
    "wide.sdr": sdr(),
    "narrow.sdr": sdr(version="SDR20 V03-05"),
    "stream.gt6": gts6(),
    "blocks.gt6": in_blocks(gts6()),
    "south.dat": gts7(),
    "nikon.raw": nikon(),
    "faces.job": geodimeter(),
    "book.fbk": fbk(),
    "export.idx": idex(),
    "vectors.asc": tdef(),
}
