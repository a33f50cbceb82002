"""The points of GeoJSON, KML and GPX, as a table of positions."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from djam_edge._base.errors import DjamError
from djam_edge._files.tables import vocabulary
from djam_edge._files.tables.decode.sheet import Sheet, WrongKindOfFile, sheet_of_records
from djam_edge._files.tables.findings import counted

_Point = dict[str, object] | None
"""None for a line, an area or a feature with no place."""

_AXES = ("lon", "lat", "elevation")


def geojson_sheet(path: Path, document: Any, warn: Callable[[str], None]) -> Sheet:
    collection = document if isinstance(document, dict) else {"features": document}
    if collection.get("crs") and not re.search("CRS84|4326|4258|4269", str(collection["crs"])):
        raise DjamError(f"{path}: is in a projected system. Export it in WGS 84 (EPSG:4326).")
    try:
        points = list(map(_feature, collection.get("features", [collection])))
    except (AttributeError, KeyError, TypeError, ValueError):
        raise DjamError(f"{path}: is not valid GeoJSON. Export the points again.") from None
    return _sheet(path, "GeoJSON", points, warn)


def _feature(feature: dict[str, Any]) -> _Point:
    geometry, properties = feature.get("geometry") or {}, feature.get("properties") or {}
    place = geometry.get("coordinates") or []
    if geometry.get("type") == "MultiPoint" and len(place) == 1:
        place = place[0]
    elif geometry.get("type") != "Point":
        return None
    # A feature's own id is often a row number, so a property that names it comes first.
    named = set(map(vocabulary.key, properties)) & {*vocabulary.SENSOR_ID, "name"}
    own_id = {"id": feature["id"]} if "id" in feature and not named else {}
    return {**own_id, **properties, **dict(zip(_AXES, place, strict=False))}


def xml_sheet(path: Path, text: str, warn: Callable[[str], None]) -> Sheet:
    if not re.search(r"<(\w+:)?(kml|gpx)\b", text[:20_000]):
        raise WrongKindOfFile(f"{path}: is a web page or XML. Export the table as CSV.")
    if "<!DOCTYPE" in text:  # its entities can unfold a few lines into gigabytes
        raise DjamError(f"{path}: has a <!DOCTYPE>, which KML and GPX do not use. Remove it.")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise DjamError(f"{path}: is not valid XML: {error}. Export it again.") from error
    if root.tag.endswith("kml"):
        return _sheet(path, "KML", list(map(_placemark, root.iterfind(".//{*}Placemark"))), warn)
    points: list[_Point] = [
        {"id": point.findtext("{*}name"), "elevation": point.findtext("{*}ele"), **point.attrib}
        for point in root.findall("{*}wpt") or root.findall("{*}rte/{*}rtept")
    ]
    return _sheet(path, "GPX", points, warn)


def _placemark(mark: ElementTree.Element) -> _Point:
    if not (place := mark.findtext(".//{*}Point/{*}coordinates")):
        return None
    data = {each.get("name", ""): each.findtext("{*}value") for each in mark.iterfind(".//{*}Data")}
    data |= {each.get("name", ""): each.text for each in mark.iterfind(".//{*}SimpleData")}
    # In every other mode the third number is a height above the ground, and usually 0.
    axes = _AXES if mark.findtext(".//{*}Point/{*}altitudeMode") == "absolute" else _AXES[:2]
    name = {"id": title} if (title := mark.findtext("{*}name")) else {}
    return {**data, **name, **dict(zip(axes, place.split(","), strict=False))}


def _sheet(path: Path, kind: str, points: list[_Point], warn: Callable[[str], None]) -> Sheet:
    if not (records := [point for point in points if point]):
        raise WrongKindOfFile(f"{path}: holds no points. Mark each sensor with a named point.")
    if others := len(points) - len(records):
        warn(f"{path}: ignored {counted(others, 'feature')} with no single point.")
    return sheet_of_records(path, kind, records)
