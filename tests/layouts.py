"""Tables as surveyors and office programs lay them out, filled from a known truth.

The layouts are model-written, and the first 84 were written without a look at what the reader takes. Each is a template: a header,
a line for each reading, and what its owner knows about it: what each column means, and any other settings.
"""
# ruff: noqa: E501

import math
from dataclasses import dataclass, field

import numpy as np

# Easting, northing and height on a flat Earth.
TRUTH = {
    "A": (1000.000, 5000.000, 100.000),
    "B": (1180.412, 5062.375, 103.218),
    "C": (1121.733, 5190.864, 97.452),
    "D": (958.207, 5151.529, 108.931),
    "E": (1064.918, 4921.146, 95.377),
    "T1": (1262.551, 5148.093, 104.870),
    "T2": (1301.286, 5273.719, 101.336),
    "T3": (1209.034, 5322.467, 99.105),
    "BM1": (0, 0, 100.000),
    "TP1": (0, 0, 100.742),
    "P1": (0, 0, 101.113),
    "P2": (0, 0, 100.386),
    "TP2": (0, 0, 99.871),
    "TP3": (0, 0, 100.959),
    "BM2": (0, 0, 101.624),
}
# Geocentric.
GNSS = {
    "G1": (4027894.006, 307045.600, 4919474.910),
    "G2": (4028410.334, 308122.871, 4918997.205),
    "G3": (4027120.582, 308410.019, 4920031.448),
    "G4": (4026988.713, 306733.254, 4920240.167),
}
SETUPS = {"A": (1.562, 37.2183, "BCDE"), "B": (1.487, 211.7342, "AECD"), "C": (1.611, 102.0519, "BAD")}
TARGET_HEIGHTS = {"A": 1.5, "B": 1.5, "C": 1.5, "D": 1.8, "E": 1.3}
TRAVERSE = ["A", "B", "T1", "T2", "T3", "C", "D"]
LEVEL_RUN = [("BM1", [], "TP1", 1.853), ("TP1", ["P1", "P2"], "TP2", 1.204), ("TP2", [], "TP3", 2.317), ("TP3", [], "BM2", 1.598)]  # fmt: skip


class Angle(float):
    """Degrees. The format is a unit, or a pattern with the letters D, M and S."""

    def __format__(self, spec):
        value = self % 360 if self >= 0 else -self
        sign = "-" if self < 0 else ""
        degrees, rest = divmod(round(value * 36000), 36000)
        minutes, tenths = divmod(rest, 600)
        gon = f"{value / 0.9:.4f}"
        named = {
            "deg": f"{value:.5f}",
            "gon": f"{value / 0.9:.5f}",
            "rad": f"{math.radians(value):.8f}",
            "mil": f"{value * 6400 / 360:.4f}",
            "packed": f"{degrees}.{minutes:02d}{tenths:03d}",
            "dddmmss": f"{degrees}{minutes:02d}{tenths / 10:04.1f}",
            "gcc": f"{gon[:-5]}g{gon[-4:-2]}c{gon[-2:]}cc",
        }
        if spec in named:
            return sign + named[spec]
        return sign + spec.replace("D", str(degrees)).replace("M", f"{minutes:02d}").replace(
            "S", f"{tenths / 10:04.1f}"
        )


class Length(float):
    """Metres. The format is a unit, or a usual one."""

    def __format__(self, spec):
        named = {
            "": f"{float(self):.4f}",
            "ft": f"{self / 0.3048:.3f}",
            "ft'": f"{self / 0.3048:.3f}'",
            "mm": f"{self * 1000:.0f}",
            "cm": f"{self * 100:.1f}",
        }
        return named[spec] if spec in named else format(float(self), spec)


def azimuth(station, target):
    east, north, _ = np.subtract(TRUTH[target], TRUTH[station])
    return math.degrees(math.atan2(east, north)) % 360


def quadrant_bearing(degrees):
    north = degrees < 90 or degrees > 270
    angle = min(degrees % 180, 180 - degrees % 180)
    return f"{'N' if north else 'S'} {Angle(angle):D-M-S} {'E' if degrees < 180 else 'W'}"


def sights():
    """A group of lines for each set-up of a total station."""
    for station, (hi, zero, targets) in SETUPS.items():
        group = []
        for target in targets:
            ht = TARGET_HEIGHTS[target]
            east, north, dh = np.subtract(TRUTH[target], TRUTH[station])
            hd = math.hypot(east, north)
            vd = dh + ht - hi
            hz = (azimuth(station, target) - zero) % 360
            v = math.degrees(math.atan2(hd, vd))
            angles = {
                "hz": hz, "hz2": hz + 180, "hz_set2": hz + 90, "hz2_set2": hz + 270, "v": v, "v2": 360 - v, "el": 90 - v,
                "az": azimuth(station, target), "ccw": 360 - hz,
                "turned": (azimuth(station, target) - azimuth(station, targets[0])) % 360,
            }  # fmt: skip
            lengths = {"hi": hi, "ht": ht, "sd": math.hypot(hd, vd), "hd": hd, "vd": vd, "dh": dh}
            lengths |= dict(zip("enh", TRUTH[target], strict=True))
            line = {"st": station, "tg": target, "bs": targets[0]}
            group.append(line | {k: Angle(x) for k, x in angles.items()} | {k: Length(x) for k, x in lengths.items()})
        yield group


def traverse():
    """A line for each station, with its angle, and its leg to the next and from the last."""
    group = []
    for i, station in enumerate(TRAVERSE):
        line = {
            "st": station,
            "bs": "",
            "fs": "",
            "angle": None,
            "ahead": None,
            "behind": None,
            "bearing": "",
            "az": None,
        }
        if i > 0:
            line |= {"bs": TRAVERSE[i - 1], "behind": Length(math.dist(TRUTH[station][:2], TRUTH[TRAVERSE[i - 1]][:2]))}
        if i < len(TRAVERSE) - 1:
            ahead = TRAVERSE[i + 1]
            line |= {"fs": ahead, "ahead": Length(math.dist(TRUTH[station][:2], TRUTH[ahead][:2]))}
            line |= {"az": Angle(azimuth(station, ahead)), "bearing": quadrant_bearing(azimuth(station, ahead))}
        if line["bs"] and line["fs"]:
            line["angle"] = Angle((azimuth(station, line["fs"]) - azimuth(station, line["bs"])) % 360)
        group.append(line)
    yield group


def traverse_angles():
    yield next(traverse())[1:-1]


def traverse_legs():
    yield next(traverse())[:-1]


def staff_points():
    """A line for each staff position of a level run."""
    empty = dict.fromkeys(["bs", "is", "fs", "minus_fs", "rise", "fall", "hpc", "db", "df"])
    group = [empty | {"pt": "BM1", "rl": Length(100)}]
    for back, between, fore, reading in LEVEL_RUN:
        collimation = TRUTH[back][2] + reading
        group[-1] |= {"bs": Length(reading), "hpc": Length(collimation), "db": Length(30 + reading)}
        for point in [*between, fore]:
            height = TRUTH[point][2]
            rise = height - group[-1]["rl"]
            line = empty | {"pt": point, "rl": Length(height), "rise" if rise > 0 else "fall": Length(abs(rise))}
            line["fs" if point == fore else "is"] = Length(collimation - height)
            if point == fore:
                line |= {"minus_fs": Length(height - collimation), "df": Length(31 + reading)}
            group.append(line)
    yield group


def turning_points():
    yield [line for line in next(staff_points()) if line["is"] is None]


def level_setups():
    """A line for each set-up of a level."""
    group = []
    for back, _, fore, reading in LEVEL_RUN:
        dh = TRUTH[fore][2] - TRUTH[back][2]
        lengths = {"bs": reading, "fs": reading - dh, "dh": dh, "length": 61 + reading, "km": (61 + reading) / 1000}
        lengths |= {"bs2": reading + 0.113, "fs2": reading + 0.113 - dh, "back_dh": -dh}
        group.append({"st": back, "tg": fore} | {k: Length(x) for k, x in lengths.items()})
    yield group


def baselines():
    pairs = [("G1", "G2"), ("G1", "G3"), ("G2", "G3"), ("G3", "G4"), ("G4", "G1")]
    yield [
        {"st": a, "tg": b, "length": Length(math.dist(GNSS[a], GNSS[b]))}
        | {name: Length(x) for name, x in zip(("dx", "dy", "dz"), np.subtract(GNSS[b], GNSS[a]), strict=True)}
        for a, b in pairs
    ]


def control():
    yield [{"pt": name} | {k: Length(x) for k, x in zip("enh", TRUTH[name], strict=True)} for name in "AB"]


@dataclass
class Layout:
    """Cells are parted by `|`. `means` gives geo3d's title for each column, with `-` for one that is no reading."""

    name: str
    source: object
    head: str
    line: str
    means: str
    first: str = ""  # the first line of a set-up, where it differs
    block: str = ""  # lines before each set-up; the header then comes after them, unless `one_header`
    one_header: bool = False
    above: str = ""
    below: str = ""
    blank: str = ""  # what stands for no reading
    separator: str = ","
    decimal: str = "."
    encoding: str = "utf-8"
    sheets: bool = False  # a sheet for each set-up
    plane: bool = False  # no heights can be had
    units: dict = field(default_factory=dict)  # what the job states from the start, since the table does not
    known: dict = field(default_factory=dict)  # settings that the owner gives only where a message asks for them


GON = {"angle_unit": "gon"}
PACKED = {"angle_unit": "ddd.mmss"}
FEET = {"length_unit": "ft"}
EUROPE = {"separator": ";", "decimal": ","}
POLAR = "station|target|hi|ht|direction|zenith|slope_distance"
FIX = {"fix": ["A", "B"]}


def polar(angle, length=""):
    return f"{{st}}|{{tg}}|{{hi:{length}}}|{{ht:{length}}}|{{hz:{angle}}}|{{v:{angle}}}|{{sd:{length}}}"


DMS = "D°M'S\""
# fmt: off
LAYOUTS = [
    # Exports of office programs and data collectors
    Layout("office-export.csv", sights, "Observation ID|From Point ID|To Point ID|Instrument Height|Target Height|H. Circle Reading|V. Circle Reading|Slope Distance",
           "T{n}|" + polar(DMS), "-|" + POLAR),
    Layout("infinity.csv", sights, "Station Id|Target Id|Date/Time|Instr. Height [m]|Target Height [m]|Hz [gon]|V [gon]|Slope Dist. [m]|Prism Type",
           "{st}|{tg}|12.03.2025 09:{n:02d}:11|{hi}|{ht}|{hz:gon}|{v:gon}|{sd}|Leica Round", "station|target|-|hi|ht|direction|zenith|slope_distance|-", separator=";"),
    Layout("collector.txt", sights, "OccPt|FsPt|HI|HR|AngRt|Zenith|SlpDist|Desc", polar("packed", "ft") + "|CP", POLAR + "|-", separator="\t", units=PACKED | FEET),
    Layout("collector-backsight.csv", sights, "Occupy|Backsight|Foresight|Inst Ht|Rod Ht|Angle Right|Zenith Angle|Slope Dist",
           "{st}|{bs}|{tg}|{hi:ft}|{ht:ft}|{turned:D-M-S}|{v:D-M-S}|{sd:ft}", "station|backsight|target|hi|ht|angle|zenith|slope_distance",
           first="{st}||{tg}|{hi:ft}|{ht:ft}||{v:D-M-S}|{sd:ft}", units=FEET),
    Layout("foot-marks.csv", sights, "At|To|HI|HT|Horiz. Circle|Zenith|Slope Dist.", "{st}|{tg}|{hi:ft}'|{ht:ft}'|{hz:" + DMS + "}|{v:" + DMS + "}|{sd:ft}'", POLAR, units=FEET),
    Layout("magnet.csv", sights, "#|Point From|Point To|Instrument Height (m)|Reflector Height (m)|Horizontal Circle|Slope Distance (m)|Zenith Angle|Code",
           "{n}|{st}|{tg}|{hi}|{ht}|{hz:" + DMS + "}|{sd}|{v:" + DMS + "}|STN", "-|station|target|hi|ht|direction|slope_distance|zenith|-"),
    Layout("reduced.csv", sights, "Stn|Pt|HI|HT|HA|HD|VD", "{st}|{tg}|{hi}|{ht}|{hz:packed}|{hd}|{vd}", "station|target|hi|ht|direction|horizontal_distance|vertical_distance", units=PACKED),
    Layout("with-coordinates.xlsx", sights, "Station|Point|Inst. H.|Refl. H.|Hz|V|SD|HD|Easting|Northing|Elevation",
           polar("gon") + "|{hd}|{e}|{n_}|{h}", POLAR + "|-|-|-|-", units=GON),
    Layout("database.csv", sights, "obs_id|setup_pt|target_pt|inst_height_m|tgt_height_m|hz_rad|va_rad|slope_m", "{n}|" + polar("rad"), "-|" + POLAR, units={"angle_unit": "rad"}),
    Layout("camel.csv", sights, "StationName|TargetName|InstrumentHeight|TargetHeight|HorizontalAngle|VerticalAngle|SlopeDistance", polar("deg"), POLAR),
    Layout("no-header.txt", sights, "", polar("gon"), POLAR, separator=" ", units=GON),
    Layout("undivided.csv", sights, "STN|TGT|IH|TH|HCR|VCR|SD", polar("dddmmss"), POLAR, known={"angle_unit": "dddmmss"}),
    Layout("report.txt", sights, "From|To|HI|HT|Direction|Zenith|Distance", polar("D-M-S"), POLAR, separator="   ",
           above="RAW OBSERVATION LISTING\nJob: 2025-114   Date: 14/05/2025\n", below="\nEnd of report", known={"leave_out": "below"}),
    Layout("units-row.xlsx", sights, "Station|Target|hi|ht|Hz|V|Slope dist\n||m|m|gon|gon|m", polar("gon"), POLAR, above="Bridge 14 control survey\nObserver:|K. M.\n"),
    Layout("old-excel.xls", sights, "Station|Target|Inst ht|Target ht|Hz (deg)|Zenith (deg)|Slope (m)", polar("deg"), POLAR),
    Layout("libre.ods", sights, "Station|Target|HI|HT|Direction [gon]|Zenith [gon]|Slope distance [m]", polar("gon"), POLAR),
    Layout("heights-in-mm.csv", sights, "Station|Target|Trunnion (mm)|Pole (mm)|Circle (gon)|Zen. (gon)|Range (m)", "{st}|{tg}|{hi:mm}|{ht:mm}|{hz:gon}|{v:gon}|{sd}", POLAR),
    Layout("elevation-angles.csv", sights, "From|To|HI|HT|Hor. reading|Elevation angle|Slope distance", "{st}|{tg}|{hi}|{ht}|{hz:D M S}|{el:D M S}|{sd}",
           "station|target|hi|ht|direction|vertical_angle|slope_distance"),
    Layout("mils.csv", sights, "OP|Tgt|Dir (mils)|Horizontal distance (m)", "{st}|{tg}|{hz:mil}|{hd}", "station|target|direction|horizontal_distance", plane=True),
    Layout("anticlockwise.csv", sights, "Station|Target|Direction (anticlockwise)|Horizontal distance", "{st}|{tg}|{ccw:deg}|{hd}", "station|target|direction|horizontal_distance", plane=True),
    # Other languages
    Layout("de.csv", sights, "Standpunkt|Zielpunkt|Instrumentenhöhe|Reflektorhöhe|Richtung [gon]|Zenitwinkel [gon]|Schrägstrecke [m]", polar("gon"), POLAR, encoding="cp1252", **EUROPE),
    Layout("de-lagen.xlsx", sights, "Standpkt.|Zielpkt.|i|t|Hz Lage I|Hz Lage II|V Lage I|V Lage II|s", "|{tg}||{ht}|{hz:gon}|{hz2:gon}|{v:gon}|{v2:gon}|{sd}",
           "station|target|hi|ht|direction|direction|zenith|zenith|slope_distance", first="{st}|{tg}|{hi}|{ht}|{hz:gon}|{hz2:gon}|{v:gon}|{v2:gon}|{sd}", units=GON),
    Layout("fr.csv", sights, "Station|Point visé|Hauteur tourillons|Hauteur prisme|Lecture Hz (gr)|Angle V (gr)|Distance inclinée (m)", polar("gon"), POLAR, encoding="cp1252", **EUROPE),
    Layout("fr-cercles.csv", sights, "St|Visée|CG|CD|Dh", "{st}|{tg}|{hz:gon}|{hz2:gon}|{hd}", "station|target|direction|direction|horizontal_distance", plane=True, units=GON, **EUROPE),
    Layout("es.csv", sights, "Estación|Punto visado|Alt. instrumento|Alt. prisma|Lectura horizontal|Lectura vertical|Distancia geométrica", polar("gon"), POLAR, units=GON, **EUROPE),
    Layout("pt.xlsx", sights, "Estação|Ponto Visado|Altura do Instrumento|Altura do Prisma|Leitura Horizontal|Ângulo Zenital|Distância Inclinada", polar(DMS), POLAR, above="CADERNETA DE CAMPO\n"),
    Layout("it.csv", sights, "Stazione|Punto|H strum.|H prisma|Lettura C.O.|Lettura C.V.|Dist. inclinata", polar("gcc"), POLAR, separator=";"),
    Layout("nl.csv", sights, "Standplaats|Richtpunt|Instr.hoogte|Prismahoogte|Hor. richting|Vert. hoek|Schuine afstand", polar("gon"), POLAR, units=GON, **EUROPE),
    Layout("pl.csv", sights, "Stanowisko|Cel|Wys. instr.|Wys. celu|Kierunek [g]|Kąt pionowy [g]|Odległość skośna", polar("gon"), POLAR, encoding="cp1250", **EUROPE),
    Layout("cs.txt", sights, "Stanovisko|Cíl|Výška stroje|Výška cíle|Vodorovný směr|Zenitový úhel|Šikmá délka", polar("gon"), POLAR, separator="\t", encoding="utf-16", units=GON),
    Layout("ru.csv", sights, "Станция|Цель|Высота прибора|Высота отражателя|Гор. круг|Верт. круг|Накл. расстояние, м", polar(DMS), POLAR, encoding="cp1251", **EUROPE),
    Layout("tr.csv", sights, "DN|BN|Alet Yük.|Reflektör Yük.|Yatay Açı|Düşey Açı|Eğik Mesafe", polar("gon"), POLAR, separator=";", units=GON),
    Layout("sv.csv", sights, "Station|Objekt|Ih|Sh|Hv|Vv|Lutande längd", polar("gon"), POLAR, units=GON, encoding="utf-8-sig", **EUROPE),
    Layout("zh.csv", sights, "测站|照准点|仪器高|棱镜高|水平方向|天顶距|斜距", polar("D度M分S秒"), POLAR, encoding="gbk"),
    Layout("ja.xlsx", sights, "器械点|視準点|器械高|目標高|水平角|鉛直角|斜距離", polar("D-M-S"), POLAR),
    # Field books
    Layout("ditto.csv", sights, "Station|Target|HI|HT|Hz|V|SD", '"|{tg}|"|{ht}|{hz:D M S}|{v:D M S}|{sd}', POLAR, first=polar("D M S")),
    Layout("ditto-words.xlsx", sights, "Inst. at|Sighted to|HI|HT|Horizontal|Zenith|Slope", "do.|{tg}|do.|{ht}|{hz:D-M-S}|{v:D-M-S}|{sd}", POLAR, first=polar("D-M-S")),
    Layout("dashes.csv", sights, "Station|Target|HI|HT|Hz|V|SD", polar("deg"), POLAR, first="{st}|{tg}|{hi}|{ht}|{hz:deg}|---|n/a"),
    Layout("zero-distance.csv", sights, "Station|Target|HI|HT|Hz|V|SD", polar("gon"), POLAR, first="{st}|{tg}|{hi}|{ht}|{hz:gon}|{v:gon}|0.000", units=GON),
    Layout("blocks.csv", sights, "Target|HT|Hz|V|SD", "{tg}|{ht}|{hz:D M S}|{v:D M S}|{sd}", "target|ht|direction|zenith|slope_distance", block="\nStation:|{st}\nHI:|{hi}"),
    Layout("blocks-one-line.txt", sights, "Target|HT|Hz|V|SD", "{tg}|{ht}|{hz:gon}|{v:gon}|{sd}", "target|ht|direction|zenith|slope_distance", block="\nStation: {st}   HI: {hi} m", separator="\t", units=GON),
    Layout("blocks-one-header.csv", sights, "Point|Target height|Hz|V|Slope distance", "{tg}|{ht}|{hz:deg}|{v:deg}|{sd}", "target|ht|direction|zenith|slope_distance", block="Station: {st}|HI: {hi}", one_header=True),
    Layout("sheet-per-station.xlsx", sights, "Target|Prism height|Hz|V|Slope distance|Remarks", "{tg}|{ht}|{hz:gon}|{v:gon}|{sd}|", "target|ht|direction|zenith|slope_distance|-",
           block="Project:|Quarry||Date:|2025-04-02\nStation:|{st}||Instrument height:|{hi}\nWeather:|overcast\n", sheets=True, units=GON),
    Layout("de-blocks.csv", sights, "Ziel|Zielhöhe|Hz|V|Schrägdistanz", "{tg}|{ht}|{hz:gon}|{v:gon}|{sd}", "target|ht|direction|zenith|slope_distance",
           block="\nStandpunkt:|{st}|Instrumentenhöhe:|{hi}", units=GON, known={"labels": {"station": "Standpunkt", "hi": "Instrumentenhöhe"}}, **EUROPE),
    Layout("faces-in-rows.csv", sights, "Station|HI|Target|HT|Face|Hz|V|SD", "||{tg}|{ht}|L|{hz:D M S}|{v:D M S}|{sd}\n||||R|{hz2:D M S}|{v2:D M S}|{sd}", "station|hi|target|ht|face|direction|zenith|slope_distance",
           first="{st}|{hi}|{tg}|{ht}|L|{hz:D M S}|{v:D M S}|{sd}\n||||R|{hz2:D M S}|{v2:D M S}|{sd}"),
    Layout("faces-in-columns.csv", sights, "Station|Target|HI|HT|Hz FL|Hz FR|V FL|V FR|SD", "{st}|{tg}|{hi}|{ht}|{hz:D-M-S}|{hz2:D-M-S}|{v:D-M-S}|{v2:D-M-S}|{sd}", "station|target|hi|ht|direction|direction|zenith|zenith|slope_distance"),
    Layout("direct-reverse.xlsx", sights, "Sta|Sight|Direct|Reverse|Mean|Horiz Dist (ft)", "{st}|{tg}|{hz:D-M-S}|{hz2:D-M-S}|{hz:D-M-S}|{hd:ft}", "station|target|direction|direction|-|horizontal_distance", plane=True),
    Layout("two-sets.csv", sights, "Station|Target|Set 1|Set 2|HD", "{st}|{tg}|{hz:gon}|{hz_set2:gon}|{hd}", "station|target|direction|direction|horizontal_distance", plane=True, units=GON),
    Layout("two-sets-two-faces.csv", sights, "Station|Target|1 FL|1 FR|2 FL|2 FR|Hor. dist.", "{st}|{tg}|{hz:gon}|{hz2:gon}|{hz_set2:gon}|{hz2_set2:gon}|{hd}", "station|target|direction|direction|direction|direction|horizontal_distance", plane=True, units=GON),
    Layout("three-distances.csv", sights, "From|To|Direction|D1|D2|D3", "{st}|{tg}|{hz:deg}|{hd}|{hd}|{hd}", "station|target|direction|horizontal_distance|horizontal_distance|horizontal_distance", plane=True),
    Layout("split-angles.csv", sights, "At|To|Deg|Min|Sec|Hz Dist", "{st}|{tg}|{hz:D|M|S}|{hd}", "station|target|direction deg|direction min|direction sec|horizontal_distance", plane=True),
    Layout("two-header-lines.xlsx", sights, "Station|Target|HI|HT|Horizontal circle|||Zenith angle|||Slope distance\n||m|m|°|'|\"|°|'|\"|m", polar("D|M|S"),
           "station|target|hi|ht|direction deg|direction min|direction sec|zenith deg|zenith min|zenith sec|slope_distance"),
    Layout("faces-under-title.xlsx", sights, "Station|Target|Horizontal reading||Horizontal distance\n||Face left|Face right|", "{st}|{tg}|{hz:gon}|{hz2:gon}|{hd}", "station|target|direction|direction|horizontal_distance", plane=True, units=GON),
    Layout("setup-numbers.csv", sights, "Setup|Occupied|Observed|HI|HT|Hz|V|SD|Time", "{setup}|" + polar("deg") + "|10:{n:02d}", "-|" + POLAR + "|-"),
    # Traverse sheets
    Layout("traverse-triples.csv", traverse_angles, "BS|At|FS|Angle|Distance", "{bs}|{st}|{fs}|{angle:D-M-S}|{ahead}", "backsight|station|target|angle|horizontal_distance", plane=True),
    Layout("traverse-in-order.csv", traverse, "Station|Observed angle|Distance to next", "{st}|{angle:D M S}|{ahead}", "station|angle|horizontal_distance", plane=True),
    Layout("traverse-split.xlsx", traverse, "Stn|Deg|Min|Sec|Length (m)", "{st}|{angle:D|M|S}|{ahead}", "station|angle deg|angle min|angle sec|horizontal_distance", plane=True, above="TRAVERSE COMPUTATION\n"),
    Layout("traverse-staggered.csv", traverse, "Station|Angle|Horizontal distance", "{st}|{angle:D-M-S}|\n||{ahead}", "station|angle|horizontal_distance", plane=True),
    Layout("traverse-behind.csv", traverse, "Station|Angle|Distance from previous", "{st}|{angle:deg}|{behind}", "station|angle|horizontal_distance", plane=True),
    Layout("polygonzug.csv", traverse, "Punkt|Brechungswinkel [gon]|Strecke [m]", "{st}|{angle:gon}|{ahead}", "station|angle|horizontal_distance", plane=True, below="Summe||{total}", known={"leave_out": "below"}, **EUROPE),
    Layout("poligonal.csv", traverse_angles, "Ré|Estação|Vante|Ângulo horário|Distância horizontal", "{bs}|{st}|{fs}|{angle:" + DMS + "}|{ahead}", "backsight|station|target|angle|horizontal_distance", plane=True, **EUROPE),
    Layout("bearings.csv", traverse_legs, "From|To|Bearing|Horiz. Distance (ft)", "{st}|{fs}|{bearing}|{ahead:ft}", "station|target|azimuth|horizontal_distance", plane=True),
    Layout("courses.csv", traverse_legs, "Line|Azimuth|Horizontal distance", "{st}-{fs}|{az:D-M-S}|{ahead}", "station+target|azimuth|horizontal_distance", plane=True),
    # Level books
    Layout("rise-and-fall.csv", staff_points, "B.S.|I.S.|F.S.|Rise|Fall|R.L.|Remarks", "{bs}|{is}|{fs}|{rise}|{fall}|{rl}|{pt}", "BS|IS|FS|-|-|-|point"),
    Layout("collimation.xlsx", staff_points, "Station|Backsight|Intermediate|Foresight|HPC|Reduced level", "{pt}|{bs}|{is}|{fs}|{hpc}|{rl}", "point|BS|IS|FS|-|-", below="Totals|6.972||5.348||", known={"leave_out": "below"}),
    Layout("plus-minus.csv", turning_points, "Sta|BS (+)|HI|FS (-)|Elev", "{pt}|{bs:ft}|{hpc:ft}|{fs:ft}|{rl:ft}", "point|BS|-|FS|-", units=FEET),
    Layout("signed-foresights.csv", turning_points, "Point|BS|FS|Elevation", "{pt}|{bs:+.3f}|{minus_fs:+.3f}|{rl}", "point|BS|FS|-"),
    Layout("zero-filled.csv", staff_points, "Point|BS|IS|FS", "{pt}|{bs}|{is}|{fs}", "point|BS|IS|FS", blank="0.000"),
    Layout("dash-filled.csv", staff_points, "Point|Back|Inter|Fore|Level", "{pt}|{bs}|{is}|{fs}|{rl}", "point|BS|IS|FS|-", blank="-"),
    Layout("nivellement.csv", staff_points, "Punkt|Rückblick|Zwischenblick|Vorblick|Höhe", "{pt}|{bs}|{is}|{fs}|{rl}", "point|BS|IS|FS|-", encoding="cp1252", **EUROPE),
    Layout("nivellement-mm.csv", turning_points, "Point|Lecture arrière (mm)|Lecture avant (mm)|Portée AR (m)|Portée AV (m)", "{pt}|{bs:mm}|{fs:mm}|{db}|{df}", "point|BS|FS|BS distance|FS distance", **EUROPE),
    Layout("nivelacion.ods", staff_points, "Punto|Vista atrás|Vista intermedia|Vista adelante|Cota", "{pt}|{bs}|{is}|{fs}|{rl}", "point|BS|IS|FS|-"),
    Layout("level-setups.csv", level_setups, "From|To|Backsight|Foresight|Length", "{st}|{tg}|{bs}|{fs}|{length}", "station|target|BS|FS|length"),
    Layout("level-setups-zh.xlsx", level_setups, "后视点|前视点|后视读数|前视读数|高差", "{st}|{tg}|{bs}|{fs}|{dh}", "station|target|BS|FS|-"),
    Layout("level-sections.csv", level_setups, "From BM|To BM|Diff. Elev. (m)|Section length (km)", "{st}|{tg}|{dh:+.4f}|{km:.4f}", "station|target|height_difference|length"),
    Layout("level-two-runs.csv", level_setups, "Von|Nach|dh 1|dh 2|Weg [m]", "{st}|{tg}|{dh}|{dh}|{length}", "station|target|height_difference|height_difference|length", **EUROPE),
    # GNSS baselines
    Layout("vectors.csv", baselines, "Vector ID|From Point ID|To Point ID|Solution Type|ΔX|ΔY|ΔZ|Vector Length", "PV{n}|{st}|{tg}|Fixed|{dx}|{dy}|{dz}|{length}", "-|station|target|-|dx|dy|dz|-"),
    Layout("vectors-sigmas.csv", baselines, "From|To|dX|dY|dZ|sX|sY|sZ|rXY|rXZ|rYZ", "{st}|{tg}|{dx}|{dy}|{dz}|0.004|0.003|0.006|0.21|0.55|0.18", "station|target|dx|dy|dz|sd_dx|sd_dy|sd_dz|corr_xy|corr_xz|corr_yz"),
    Layout("vectors-mm.xlsx", baselines, "Base|Rover|DX (m)|DY (m)|DZ (m)|Std DX (mm)|Std DY (mm)|Std DZ (mm)", "{st}|{tg}|{dx}|{dy}|{dz}|4|3|6", "station|target|dx|dy|dz|sd_dx|sd_dy|sd_dz"),
    # Lists of control
    Layout("pnezd.txt", control, "", "{pt}|{n_}|{e}|{h}|IRON PIN", "id|northing|easting|height|-", known=FIX),
    Layout("control.csv", control, "Point Name|Grid Northing (m)|Grid Easting (m)|Elevation (m)|Code", "{pt}|{n_}|{e}|{h}|CTRL", "id|northing|easting|height|-", known=FIX),
    Layout("festpunkte.csv", control, "Pkt.-Nr.|Rechtswert|Hochwert|Höhe|Vermarkung", "{pt}|{e}|{n_}|{h}|Bolzen", "id|easting|northing|height|-", known=FIX, **EUROPE),
    Layout("thousands.xlsx", control, "Mark|East|North|RL|Held", "{pt}|{e:,.3f}|{n_:,.3f}|{h}|yes", "id|easting|northing|height|fix", above="Schedule of control\n", known=FIX),
    Layout("vertices.csv", control, "Vértice|Este (m)|Norte (m)|Cota (m)", "{pt}|{e}|{n_}|{h}", "id|easting|northing|height", known=FIX, **EUROPE),
]

# A second set, written once the reader was built, with habits that it had not been tried on.
LAYOUTS += [
    Layout("quoted-titles.csv", sights, "Stn.|Tgt.|h.i.|h.t.|Hor. Angle (D.MS)|Zen. Angle (D.MS)|S. Dist.", polar("packed"), POLAR, units=PACKED),
    Layout("face-pairs-sd.csv", sights, "Station|Target|HI|HT|HA F1|VA F1|SD F1|HA F2|VA F2|SD F2", polar("gon") + "|{hz2:gon}|{v2:gon}|{sd}", POLAR + "|direction|zenith|slope_distance", units=GON),
    Layout("faces-and-mean.xlsx", sights, "Station|Target|Hz I|Hz II|Hz mean|HD", "{st}|{tg}|{hz:gon}|{hz2:gon}|{hz:gon}|{hd}", "station|target|direction|direction|-|horizontal_distance", plane=True, units=GON),
    Layout("faces-in-parts.xlsx", sights, "At|To|Face left|||Face right|||HD", "{st}|{tg}|{hz:D|M|S}|{hz2:D|M|S}|{hd}", "station|target|direction deg|direction min|direction sec|direction deg|direction min|direction sec|horizontal_distance", plane=True),
    Layout("zh-faces.xlsx", sights, "测站|目标|盘左|盘右|平距(m)", "{st}|{tg}|{hz:D M S}|{hz2:D M S}|{hd}", "station|target|direction|direction|horizontal_distance", plane=True),
    Layout("ru-units.csv", sights, "Станция|Точка|Направление|Проложение (м)", "{st}|{tg}|{hz:D M S}|{hd}", "station|target|direction|horizontal_distance [m]", plane=True, **EUROPE),
    Layout("blocks-at.txt", sights, "To|Rod|Angle Right|Zenith|Slope", "{tg}|{ht:ft}|{hz:D-M-S}|{v:D-M-S}|{sd:ft}", "target|ht|direction|zenith|slope_distance", block="\nInstrument at: {st}\nHeight of instrument: {hi:ft}'", separator="\t", units=FEET, known={"labels": {"station": "Instrument at"}}),
    Layout("blocks-fr.csv", sights, "Visée|Hv|Hz|V|Di", "{tg}|{ht}|{hz:gon}|{v:gon}|{sd}", "target|ht|direction|zenith|slope_distance", block="\nStation : {st}|Hauteur de l'instrument : {hi} m", units=GON, **EUROPE),
    Layout("blocks-unknown-height.csv", sights, "Target|HT|Hz|V|SD", "{tg}|{ht}|{hz:gon}|{v:gon}|{sd}", "target|ht|direction|zenith|slope_distance", block="\nStation:|{st}|Axis height:|{hi}", units=GON, known={"labels": {"hi": "Axis height"}}),
    Layout("blocks-faces.xlsx", sights, "Target|HT|Hz FL|Hz FR|V FL|V FR|SD", "{tg}|{ht}|{hz:gon}|{hz2:gon}|{v:gon}|{v2:gon}|{sd}", "target|ht|direction|direction|zenith|zenith|slope_distance", block="Station|{st}\nHI|{hi}\nObserver|KM\n", sheets=True, units=GON),
    Layout("blocks-no-colon.csv", sights, "Target|HT|Hz|V|SD", "{tg}|{ht}|{hz:gon}|{v:gon}|{sd}", "target|ht|direction|zenith|slope_distance", block="\nStation {st}|HI {hi}", units=GON),
    Layout("blocks-zh.xlsx", sights, "目标|棱镜高|水平角|天顶距|斜距", "{tg}|{ht}|{hz:D-M-S}|{v:D-M-S}|{sd}", "target|ht|direction|zenith|slope_distance", block="测站：{st}||仪器高：{hi}", known={"labels": {"station": "测站", "hi": "仪器高"}}),
    Layout("margin.xlsx", sights, "|Station|Target|HI|HT|Hz|V|SD", "|" + polar("gon"), "-|" + POLAR, above="\n|Control survey\n", units=GON),
    Layout("second-header-row.csv", sights, "Instrument||Target||Horizontal|Zenith|Slope\nStation|Height|Station|Height|reading|angle|distance", "{st}|{hi}|{tg}|{ht}|{hz:deg}|{v:deg}|{sd}", "station|hi|target|ht|direction|zenith|slope_distance"),
    Layout("dashed-rule.txt", sights, "From|To|HI|HT|Hz|V|SD\n----|----|----|----|----|----|----", polar("gon"), POLAR, separator="  ", units=GON),
    Layout("two-heights.csv", sights, "Stn|Height|Tgt|Height|Hz|V|SD", "{st}|{hi}|{tg}|{ht}|{hz:gon}|{v:gon}|{sd}", "station|hi|target|ht|direction|zenith|slope_distance", units=GON),
    Layout("record-types.csv", sights, "Rec|Type|Station|Point|HI|HT|Hz|V|SD", "{n}|F1|" + polar("gon"), "-|-|" + POLAR, units=GON),
    Layout("traverse-computed.xlsx", traverse, "Station|Angle|Bearing|Distance|dE|dN", "{st}|{angle:D-M-S}|{az:D-M-S}|{ahead}||", "station|angle|-|horizontal_distance|-|-", plane=True),
    Layout("traverse-es.csv", traverse, "Vértice|Ángulo observado|Lado (m)", "{st}|{angle:gon}|{ahead}", "station|angle|horizontal_distance", plane=True, units=GON, **EUROPE),
    Layout("traverse-bearings.csv", traverse, "Point|Bearing|Distance", "{st}|{bearing}|{ahead}", "station|azimuth|horizontal_distance", plane=True),
    Layout("level-zh-mm.xlsx", turning_points, "点号|后视(mm)|前视(mm)|高程(m)", "{pt}|{bs:mm}|{fs:mm}|{rl}", "point|BS|FS|-"),
    Layout("level-it.csv", staff_points, "Punto|Indietro|Intermedia|Avanti|Quota", "{pt}|{bs}|{is}|{fs}|{rl}", "point|BS|IS|FS|-", blank="/", **EUROPE),
    Layout("level-plus-minus.csv", turning_points, "STA|+|HI|-|ELEV", "{pt}|{bs:ft'}|{hpc:ft'}|{fs:ft'}|{rl:ft'}", "point|BS|-|FS|-"),
    Layout("level-two-readings.csv", level_setups, "From|To|B1|F1|F2|B2", "{st}|{tg}|{bs}|{fs}|{fs2}|{bs2}", "station|target|BS|FS|FS|BS"),
    Layout("level-no-header.csv", staff_points, "", "{pt}|{bs}|{is}|{fs}", "point|BS|IS|FS"),
    Layout("vectors-gama.txt", baselines, "Reference|Rover|DeltaX|DeltaY|DeltaZ|Q11|Q22|Q33", "{st}|{tg}|{dx}|{dy}|{dz}|0.000016|0.000009|0.000036", "station|target|dx|dy|dz|cxx|cyy|czz", separator="\t"),
    Layout("xy-control.csv", control, "Nr|Y|X|H", "{pt}|{e}|{n_}|{h}", "id|easting|northing|height", known=FIX, **EUROPE),
    Layout("control-zh.xlsx", control, "点名|X(m)|Y(m)|高程(m)", "{pt}|{n_}|{e}|{h}", "id|northing|easting|height", known=FIX),
]
# fmt: on
