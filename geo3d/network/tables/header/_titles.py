"""What a title means, taken by itself, and what kind of table a row of titles announces."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from enum import IntEnum
from functools import cache, lru_cache
from typing import NamedTuple

from ....errors import InputError, listing
from ....units import ANGLE_UNITS, length_factor, parse_angle, without_per_year
from . import _vocabulary as vocabulary
from ._vocabulary import ENDS, HEIGHTS, HORIZONTAL_ANGLES, MAP_AXES, OBSERVATION_COLUMNS, POINT_COLUMNS, READINGS

_MAX_TITLE_LENGTH = 80
"""Characters. Anything longer is prose, and not worth the search."""
_SUFFIX = r"(.+?)(?:[\s_/]+(?:in\s+|en\s+)?(m|mm|cm|km|ft|usft|deg|gon|grad|mgon|cc|dms|rad|arcsec|sec|m?gal))"
_BRACKETS = r"[\[(]([^\[\]()]*)[\])]"
_REPEAT = r" \(reading (\d+)\)"
_SENSE = rf"(?i)\s*[\[(]\s*(?:({vocabulary.ANTICLOCKWISE})|clockwise|cw)\s*[\])]"
_SYNONYMS = (("distance", "sd"), ("lat", "northing"), ("lon", "easting"))
"""As in ``Slope distance (SD)`` and ``Latitude (N)``."""
_SMALL_WORDS = frozenset(("de", "du", "d", "l", "la", "le", "del", "der", "des"))
_SPELLINGS = {
    **dict.fromkeys(("°", "º", "d", "degree", "degrees", "dd", "decimal degrees", "dec deg"), "deg"),
    **dict.fromkeys(("altgrad", "degré", "degrés", "degres", "grados"), "deg"),
    **dict.fromkeys(("g", "gons", "grad", "grads", "neugrad", "gr", "grade", "grades"), "gon"),
    **dict.fromkeys(("d m s", "d-m-s", "°'\"", "° ' \"", "°′″", "° ′ ″", "dd mm ss", "ddd mm ss", "gms"), "dms"),
    **dict.fromkeys(("dd.mmss", "d.mmss", "d.ms"), "ddd.mmss"),
    **dict.fromkeys(("mètre", "mètres", "metro", "metros", "м", "米"), "m"),
    **dict.fromkeys(("мм", "毫米"), "mm"),
    **dict.fromkeys(("см", "厘米"), "cm"),
    **dict.fromkeys(("км", "千米"), "km"),
    "radians": "rad",
}
_SQUARE_UNITS = {f"{unit}2": length_factor(unit) ** 2 for unit in ("m", "cm", "mm", "ft", "us-ft")}
LAYOUTS = ("points", "observations", "field book", "level book", "correlations")


class Rank(IntEnum):
    """How surely a title has its meaning; `_vocabulary` defines the ranks."""

    FIRM = 0
    SOFT = 1
    FOREIGN = 2
    WEAK = 3


class Meaning(NamedTuple):
    """The native name of a column, and the unit that its title states."""

    name: str
    rank: Rank
    unit: str | None = None


def plain_word(text: str) -> str:
    """Give a name in lower case, with underscores between its words."""
    return re.sub(r"[\W_]+", "_", text.lower()).strip("_")


def stem(title: str) -> str:
    """Give the plain word of a title without what stands in brackets."""
    return plain_word(re.sub(r"[\[(].*", "", title))


def fold_word(text: str) -> str:
    """Give a plain word without accents, articles and prepositions.

    >>> fold_word("Hauteur de l'instrument"), fold_word("Höhe"), fold_word("HOEHE")
    ('hauteur_instrument', 'hohe', 'hohe')
    """
    letters = "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))
    words = re.sub("(?<=[aou])e(?=[a-z])", "", plain_word(letters)).split("_")
    return "_".join(word for index, word in enumerate(words, 1) if word not in _SMALL_WORDS or index in (1, len(words)))


def is_note(title: str) -> bool:
    """Tell whether a column is plainly the user's own, or one that another part of geo3d reads or writes."""
    words = f"{vocabulary.NOTES} {vocabulary.FOREIGN_NOTES} cost rounds move booked_as".split()
    return fold_word(stem(title)) in words or plain_word(title).startswith("my_")


def is_bearing(title: str) -> bool:
    """Tell whether a title or a type leaves it to the setting ``bearings`` which north it counts from."""
    return bool(re.fullmatch(r"(bearing|rumbo)(_(deg|gon|grad|dms|rad))?", stem(title)))


def split_title(title: str) -> tuple[str, list[str]]:
    """Give a title without its units and remarks, and those.

    >>> split_title("Bearing (magnetic) [gon]"), split_title("slope_m")
    (('Bearing', ['magnetic', 'gon']), ('slope', ['m']))
    """
    remarks = [text.strip() for text in re.findall(_BRACKETS, title)]
    suffixed = None if remarks else re.fullmatch(_SUFFIX, title, re.IGNORECASE)
    if suffixed:
        return suffixed[1], [suffixed[2]]
    return " ".join(re.sub(_BRACKETS, " ", title).split()), remarks


def as_repeat(title: str, number: int) -> str:
    """Mark a title as that of a repeat, counted from 1, of its reading. A word for degrees or the like stays last."""
    return re.sub(r"( (?:deg|min|sec))?$", rf" (reading {number})\1", title, count=1) if number else title


def split_repeat(title: str) -> tuple[str, int]:
    """Undo `as_repeat`; the number is 0 for any other title."""
    match = re.search(_REPEAT, title)
    return (title.replace(match[0], ""), int(match[1])) if match else (title, 0)


@lru_cache(maxsize=1 << 12)
def without_face(title: str) -> tuple[str, int]:
    """Give a title without its word for a face, and that face; 0 if it names none.

    >>> without_face("Hz (FR) [gon]"), without_face("V1"), without_face("Face left"), without_face("HD")
    (('Hz [gon]', 2), ('V', 1), ('', 1), ('HD', 0))
    """
    for face in (2, 1) if len(title) <= _MAX_TITLE_LENGTH else ():
        word = f"(?i:{vocabulary.FACE_WORDS[face - 1]})"
        start = r"(?:^|[\s_.-]+|(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=[12]|II?\b))"
        match = re.search(rf"\s*[\[(]{word}[\])]|{start}{word}\.?(?=\s*[\[(]|$)|^{word}[\s_]+(?=\w)", title)
        # "Hz II" ends in I too, so the second face is tried first.
        if match:
            return (title[: match.start()] + title[match.end() :]).strip(), face
    return title, 0


def is_anticlockwise(title: str) -> bool:
    """Tell whether a title says that its angles count against the clock."""
    return any(re.findall(_SENSE, title))


def correction_of(title: str) -> tuple[str, str] | None:
    """Give the native name and the unit of a title like ``Temp (°C)``; None for any that is no correction."""
    for name, words in vocabulary.CORRECTION_TITLES.items():
        match = re.fullmatch(rf"(?:{words})(?:\s*[\[(](.*)[\])]|[ _](mm|m|c|hpa|mbar))?", title, re.IGNORECASE)
        if match:
            return name, (match[1] or match[2] or "").strip()
    return None


@lru_cache(maxsize=1 << 12)
def meaning_of(title: str, layout: str) -> Meaning | None:
    """Look a title up for ``points``, ``observations``, a ``field book``, a ``level book`` or ``correlations``."""
    if len(title) > _MAX_TITLE_LENGTH:
        return None
    if re.fullmatch(r"[Nn]\.? ?[°º]", title):
        return Meaning("id", Rank.FOREIGN) if layout == "points" else None
    title = split_repeat(title)[0]
    turned = meaning_of(re.sub(_SENSE, "", title), layout) if re.search(_SENSE, title) else None
    if turned and turned.name in ("direction", "angle"):
        return turned
    base, remarks = split_title(title)
    whole = None if re.search(_BRACKETS, title) else _look_up(title, layout)
    if whole or not remarks:
        return whole
    units = [text for text in remarks if is_unit(text)]
    unit = header_unit(units[0]) if units else None
    found = _look_up_with_remark(base, " ".join(text for text in remarks if not is_unit(text)), layout)
    if found and len(units) < 2:
        return found._replace(unit=unit)
    # What is neither a unit nor another name is kept as the unit, so that bare numbers under it are refused.
    found = _look_up(base, layout)
    return found and found._replace(unit=header_unit(" ".join(remarks)))


def _look_up_with_remark(base: str, remark: str, layout: str) -> Meaning | None:
    """Read titles like ``Easting (X)``, ``Y (north)`` and ``Distance (horizontal)``."""
    first = _look_up(base, layout)
    if not remark:
        return first
    joint = _look_up(f"{base} {remark}", layout) or _demote_to_soft(_look_up(f"{remark} {base}", layout))
    if joint:
        return joint
    second = _look_up(remark, layout)
    if not first or not second:
        return None
    for axis, letter in ((first, second), (second, first)):
        if letter.name in ("x", "y", "z") and axis.name in (HEIGHTS if letter.name == "z" else MAP_AXES):
            return axis
    return first if second.name == first.name or (first.name, second.name) in _SYNONYMS else None


def _look_up(text: str, layout: str) -> Meaning | None:
    words = _vocabulary(layout)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    plain = words.get(plain_word(text)) or words.get(plain_word(spaced))
    return plain or _demote_to_soft(words.get(fold_word(text)) or words.get(fold_word(spaced)))


def _demote_to_soft(found: Meaning | None) -> Meaning | None:
    return found and found._replace(rank=max(found.rank, Rank.SOFT))


@cache
def _vocabulary(layout: str) -> dict[str, Meaning]:
    if layout == "correlations":
        return _word_meanings(vocabulary.CORRELATION_COLUMNS, {}, {}, {})
    if layout == "points":
        words = _word_meanings(POINT_COLUMNS, vocabulary.POINTS, vocabulary.SOFT_POINTS, vocabulary.FOREIGN_POINTS)
        return _with_sd(_with_axis_letters(words))
    if layout == "level book":
        native = (*vocabulary.LEVEL_BOOK_COLUMNS, "station", "target", "sd", "use", "group", "instrument")
        return _word_meanings(native, vocabulary.LEVEL_BOOK, vocabulary.SOFT_LEVEL_BOOK, vocabulary.FOREIGN_LEVEL_BOOK)
    soft = dict(vocabulary.SOFT_OBSERVATIONS)
    soft |= {name: f"{soft[name]} {words}" for name, words in vocabulary.LOCAL_BASELINE.items()}
    foreign = vocabulary.FOREIGN_OBSERVATIONS
    if layout == "observations":
        return _word_meanings(OBSERVATION_COLUMNS, vocabulary.OBSERVATIONS, soft, foreign | vocabulary.FOREIGN_TYPED)
    readings = _word_meanings(
        OBSERVATION_COLUMNS + vocabulary.FIELD_BOOK_COLUMNS,
        vocabulary.OBSERVATIONS | vocabulary.READING_TITLES,
        soft | vocabulary.SOFT_READINGS,
        foreign | vocabulary.FOREIGN_READINGS,
    )
    return _with_sd(_word_meanings((), vocabulary.TARGET_TITLES, {}, vocabulary.FOREIGN_TARGETS) | readings)


def _word_meanings(
    native: Sequence[str], firm: Mapping[str, str], soft: Mapping[str, str], foreign: Mapping[str, Sequence[str]]
) -> dict[str, Meaning]:
    """Give the meaning of each word. Of two meanings the surer one stays."""
    parts = [(name, line.partition("|")) for name, lines in foreign.items() for line in lines]
    ranked = [
        *((Rank.WEAK, name, weak) for name, (_, _, weak) in parts),
        *((Rank.SOFT, name, words) for name, words in soft.items()),
        *((Rank.FOREIGN, name, words) for name, (words, _, _) in parts),
        *((Rank.FIRM, name, words) for name, words in firm.items()),
        *((Rank.SOFT if name in vocabulary.SOFT_COLUMNS else Rank.FIRM, name, name) for name in native),
    ]
    return {word: Meaning(name, rank) for rank, name, words in ranked for word in words.split()}


def _with_axis_letters(words: dict[str, Meaning]) -> dict[str, Meaning]:
    """Add titles like ``easting_x`` and ``Y north``."""
    return {
        key: Meaning(found.name, max(found.rank, Rank.SOFT))
        for word, found in words.items()
        if found.name in (*MAP_AXES, "height") and len(word) > 1
        for letter in ("z" if found.name == "height" else "xy")
        for key in (f"{word}_{letter}", f"{letter}_{word}")
    } | words


def _with_sd(words: dict[str, Meaning]) -> dict[str, Meaning]:
    """Add the spellings of ``sd_`` columns, such as ``sigma_e`` and ``hz_stdev``."""
    prefixes = dict.fromkeys(vocabulary.FOREIGN_SD.split(), Rank.FOREIGN)
    prefixes |= dict.fromkeys(vocabulary.SD.split(), Rank.FIRM)
    return {
        key: Meaning(f"sd_{found.name}", max(found.rank, rank))
        for word, found in words.items()
        if f"sd_{found.name}" in words
        for sd, rank in prefixes.items()
        for key in (f"{sd}_{word}", f"{word}_{sd}")
    } | words


@cache
def type_words() -> dict[str, str]:
    """Give other words for the types. Single letters are left out, since each program gives them another meaning."""
    firm = {word: kind for kind, words in vocabulary.READING_TITLES.items() for word in words.split()}
    others = _word_meanings((), {}, vocabulary.SOFT_READINGS, vocabulary.FOREIGN_READINGS)
    others |= _word_meanings((), {}, vocabulary.FOREIGN_TYPES, {})
    return {
        **{word: found.name for word, found in others.items() if found.rank != Rank.WEAK and word != "vertical"},
        **{word: kind for word, kind in firm.items() if len(word) > 2 or word in ("hz", "dh")},
        **dict.fromkeys(("levelling", "leveling"), "height_difference"),
        **dict.fromkeys(("vector", "gnss", "gps"), "baseline"),
        "length": "distance",
        "ellipsoidal_height": "height",
    }


def header_unit(text: str) -> str | None:
    """Give a unit in the spelling that cells use, or None for a blank."""
    unit = text.strip().lower()
    return _SPELLINGS.get(unit, unit) or None


def is_length_unit(unit: str) -> bool:
    """Tell whether lengths are counted in `unit`."""
    try:
        length_factor(unit)
    except InputError:
        return False
    return True


def is_unit(text: str) -> bool:
    """Tell whether `text` is a unit, one of velocity, or a choice of two like ``m/gon``."""
    return all(_is_one_unit(header_unit(part) or "") for part in alternatives(without_per_year(text)))


def alternatives(unit: str) -> list[str]:
    """Split the units of a column that holds both lengths and angles."""
    return re.split(r"\s*(?:[/,|]|\bor\b)\s*", unit)


def _is_one_unit(unit: str) -> bool:
    if unit in (*ANGLE_UNITS, "cycles") or is_length_unit(unit) or square_metres(unit):
        return True
    try:
        parse_angle(f"1 {unit}", None)
    except InputError:
        return False
    return not re.search(r"\d", unit)


def square_metres(unit: str) -> float | None:
    """Give the m² in a unit like ``mm²`` or ``mm^2``; None if it is not the square of a length."""
    return _SQUARE_UNITS.get(unit.replace("²", "2").replace("^", ""))


def meanings_of(titles: Sequence[str], layout: str) -> dict[str, Meaning]:
    """Give the titles that have a meaning in a layout. Weak ones need the company of a foreign one."""
    looked_up = {title: meaning_of(title, layout) for title in titles}
    found = {title: meaning for title, meaning in looked_up.items() if meaning}
    foreign = any(meaning.rank == Rank.FOREIGN for meaning in found.values())
    if foreign and not any(meaning.name == "dy" for meaning in found.values()):
        # With no dN beside it, "de" is "from".
        found |= {title: Meaning("station", Rank.WEAK) for title in found if title.lower() == "de"}
    return {title: meaning for title, meaning in found.items() if foreign or meaning.rank != Rank.WEAK}


def _native_names(titles: Sequence[str], layout: str, rank: Rank = Rank.WEAK) -> set[str]:
    return {meaning.name for meaning in meanings_of(titles, layout).values() if meaning.rank <= rank}


def layout_of(titles: Sequence[str], role: str) -> str:
    """Tell a table of observations that has the column ``type`` from a field book and a level book."""
    if role != "observations":
        return role
    if "type" in _native_names(titles, role, Rank.FIRM) or {"type", "value"} <= _native_names(titles, role):
        return role
    return "level book" if _is_level_book(titles) else "field book"


def _is_level_book(titles: Sequence[str]) -> bool:
    """Beside an angle, BS and FS name points; without one they are readings on a staff."""
    others = _native_names([title for title in titles if not meaning_of(title, "level book")], "field book")
    staffs = {"back_reading", "fore_reading"} <= _native_names(titles, "level book")
    return staffs and not others & {*HORIZONTAL_ANGLES, "zenith", "value", "type"}


def role_of(titles: Sequence[str], expected: str | None = None) -> str | None:
    """Tell whether a row is the header of ``points``, ``observations`` or ``correlations``.

    A traverse sheet with its computed coordinates counts as observations only if those are `expected`.
    """
    titles = [title for title in titles if not re.fullmatch(r"[-+0-9., ]*", title)]
    points = _native_names(titles, "points")
    book = _native_names(titles, "field book")
    if len(_native_names(titles, "correlations")) > 1:
        return "correlations"
    keys = _native_names(titles, "observations") & {"type", *ENDS, "value"}
    if len(keys) > 1 and not (keys == {"type", "station"} and len(points) > 1):
        return "observations"
    if ({"station", "target"} <= book and book & {"direction", "angle", "distance"}) or _is_level_book(titles):
        return "observations"
    has_point = bool(book & {"station", "target"})
    has_legs = bool(book & {*vocabulary.DISTANCES, "length"})
    is_traverse = has_point and ("angle" in book or (has_legs and bool(book & {"azimuth", "grid_azimuth"})))
    if len(points) > 1 or [title.lower() for title in titles[:1]] == ["id"]:
        return "observations" if expected == "observations" and has_point and has_legs and "angle" in book else "points"
    return "observations" if is_traverse or ({"station", "target"} <= book and book & set(READINGS)) else None


def known_titles(titles: Sequence[str]) -> list[str]:
    """Give the titles that have a meaning in the layout that suits the row best."""
    return max((list(meanings_of(titles, layout)) for layout in LAYOUTS), key=len)


def describe_header(titles: Sequence[str], known: Sequence[str]) -> str:
    """Show a header, and those of its titles that are not `known`."""
    unknown = [repr(title) for title in titles if title[:1].strip() and title not in known and not is_note(title)]
    shown = ", ".join(title for title in titles if title not in vocabulary.ADDED_COLUMNS)
    shown = repr(shown if len(shown) < 200 else f"{shown[:200]}...")
    return f"in the header {shown}, geo3d does not know {listing(unknown, 12)}" if unknown else f"the header is {shown}"
