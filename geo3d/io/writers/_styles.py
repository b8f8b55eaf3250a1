"""Default styles for QGIS, which it finds in a GeoPackage's table ``layer_styles``."""

from xml.etree.ElementTree import Element, SubElement, tostring

import pandas as pd

from ...results.map import INK, Layer, Symbol

DEFAULT_STYLE = "geo3d's default"
"""The description by which geo3d knows its own styles."""
_SYMBOL_TYPES = {"Point": "marker", "LineString": "line", "Polygon": "fill"}


def _rgba(colour: str, alpha: float = 255) -> str:
    return ",".join(map(str, [*bytes.fromhex(colour[1:]), alpha]))


def _options(symbol: Symbol) -> dict[str, str]:
    colour = _rgba(symbol.colour)
    if symbol.form == "area":
        return {"color": _rgba(symbol.colour, symbol.size), "outline_color": colour, "outline_width": "0.25"}
    if symbol.form == "arrow":
        return {"line_color": colour, "line_width": f"{symbol.size:g}"}
    if symbol.form in ("solid", "dash"):
        return {"line_color": colour, "line_width": f"{symbol.size:.2f}", "line_style": symbol.form}
    return {"name": symbol.form, "color": colour, "outline_color": _rgba(INK), "size": f"{symbol.size:g}"}


def _add_symbol_layer(symbol: Element, kind: str, options: dict[str, str], drawing_pass: int = 0) -> Element:
    layer = SubElement(symbol, "layer", {"class": kind, "pass": str(drawing_pass), "enabled": "1"})
    table = SubElement(layer, "Option", type="Map")
    for name, value in options.items():
        SubElement(table, "Option", name=name, type="QString", value=value)
    return layer


def qml(layer: Layer, labelled: bool) -> str:
    """Give the style of a layer. Its symbols are drawn in their order."""
    root = Element("qgis", version="3.22.0", styleCategories="Symbology|Labeling", labelsEnabled=str(int(labelled)))
    ruled = len(layer.symbols) > 1
    renderer = SubElement(root, "renderer-v2", type="RuleRenderer" if ruled else "singleSymbol", symbollevels="0")
    rules = SubElement(renderer, "rules", key="root") if ruled else Element("unused")
    symbols = SubElement(renderer, "symbols")
    kind = _SYMBOL_TYPES[layer.shape]
    for number, symbol in enumerate(layer.symbols):
        SubElement(rules, "rule", key=f"rule{number}", filter=symbol.rule, label=symbol.label, symbol=str(number))
        element = SubElement(symbols, "symbol", name=str(number), type=kind, alpha="1")
        _add_symbol_layer(element, f"Simple{kind.title()}", _options(symbol), number)
        if symbol.form == "arrow":
            at_end = {"placement": "lastvertex", "placements": "LastVertex", "rotate": "1"}
            end = _add_symbol_layer(element, "MarkerLine", at_end)
            head = SubElement(end, "symbol", name=f"@{number}@1", type="marker", alpha="1")
            options = {"name": "filled_arrowhead", "color": _rgba(symbol.colour), "outline_style": "no"}
            _add_symbol_layer(head, "SimpleMarker", options | {"size": f"{1.5 + 4 * symbol.size:g}"})
    if labelled:
        settings = SubElement(SubElement(root, "labeling", type="simple"), "settings")
        text = SubElement(settings, "text-style", fieldName="id", fontSize="8", textColor=_rgba(INK))
        SubElement(text, "text-buffer", bufferDraw="1", bufferSize="0.6", bufferColor=_rgba("#ffffff"))
        SubElement(settings, "placement", placement="0", dist="1.2", distUnits="MM")
        SubElement(settings, "rendering", drawLabels="1")
    return tostring(root, encoding="unicode")


def style_table(styles: dict[str, str]) -> pd.DataFrame:
    """Give the rows of ``layer_styles``, from the style of each layer."""
    columns = {
        "f_table_catalog": "",
        "f_table_schema": "",
        "f_table_name": list(styles),
        "f_geometry_column": "geom",
        "styleName": list(styles),
        "styleQML": list(styles.values()),
        "styleSLD": "",
        "useAsDefault": True,
        "description": DEFAULT_STYLE,
        "owner": "",
        "ui": "",
        "update_time": pd.Timestamp.now("UTC").floor("s"),
    }
    return pd.DataFrame(columns)
