"""What people call their columns. Each list holds keys, the likeliest meaning first."""

import re
import unicodedata

from djam_edge._files.tables.cells.numbers import UNIT


def key(name: str) -> str:
    """A name without its case, accents, punctuation, unit and remarks in brackets."""
    letters = unicodedata.normalize("NFKD", bare(name).casefold())
    return "".join(filter(str.isalnum, letters))


def bare(name: str) -> str:
    """'Temp' from 'Temp, °F (S/N 1046)'."""
    plain = re.sub(r"\s*[(\[{].*[)\]}]", "", unicodedata.normalize("NFKC", name))
    return re.sub(rf"(?:, ?| (?=[°%]))(?:{UNIT})$", "", plain).strip() or name


def words(name: str) -> list[str]:
    """The keys of a name's parts: gps and lat from 'GPS Lat', gps_lat or gpsLat."""
    return list(
        filter(None, map(key, re.split(r"[\s_/:,()-]+|\.(?!\d)|(?<=[a-z])(?=[A-Z])", name)))
    )


def _keys(text: str) -> tuple[str, ...]:
    return tuple(text.split())


TIME = _keys(
    "time timestamp datetime date ts t utc epoch unix unixtime createdat lastchanged lastupdated "
    "zeit zeitstempel zeitpunkt datum messdatum uhrzeit horodatage temps heure fecha hora data "
    "ora tijd tid czas время дата 时间 日期 日時 時刻"
)
_TIME_PATTERN = re.compile(r"^(time|date)(?!r|zone)|(time|date|stamp)(utc)?$|^(yyyy|aaaa)mm")
ZONE = _keys("timezone tz tzcd")
TIME_PARTS = (
    _keys("year yyyy yy yr jahr annee ano"),
    _keys("month mm mo mon monat mois mes"),
    _keys("day dd dy tag jour dia"),
    _keys("hour hh hr stunde heure hora hhmm time"),
    _keys("minute mm mn min"),
    _keys("second ss sec"),
)
_SENSOR_WORDS = _keys("sensor station stations device node mote probe logger")
_ID_WORDS = ("id", "index", "no", "number", "code", "", "name")
SENSOR_ID = (
    *_keys("sensor entityid"),
    *(thing + suffix for suffix in _ID_WORDS for thing in _SENSOR_WORDS),
    *_keys("id siteid siteno sitecode locationid serial serialnumber stn"),
    *_keys("capteur numersta numposte numero sonde fuhler estacion"),
)
"""These hold ids even where the ids are numbers."""
SENSOR_LABEL = _keys(
    "name nom nombre entity friendlyname position location site room place label tag topic host "
    "mac macaddress deveui series source raum ort standort"
)
CHANNEL = _keys("channel field variable parameter quantity metric measurement property type")
VALUE = _keys("value reading state val result measurement valeur wert messwert valor valore waarde")
QUANTITY = _keys(
    "temperature temp tempc tempf temperaturec temperaturef temperatur temperatura celsius "
    "humidity hum rh relativehumidity humidite feuchte luftfeuchtigkeit humedad dewpoint "
    "pressure co2 voc pm1 pm25 pm10 light lux illuminance moisture soilmoisture noise"
)
UNIT_NAME = _keys("unit units unitofmeasurement")
REMARK = UNIT_NAME + _keys(
    "status flag flags quality qc note notes comment comments remark event sensortype model"
)
TOTAL = _keys("total totals sum average mean summe")
COUNTER = _keys("id index idx entryid record row no nr n seq sample scan count unnamed0")

LATITUDE = _keys("lat latitude breite breitengrad geobreite latitud latitudine 纬度 широта")
LONGITUDE = _keys(
    "lon longitude lng long lange langengrad laenge geolaenge longitud longitudine 经度 долгота"
)
EAST = _keys("x xm easting east posx xpos xcoord")
NORTH = _keys("y ym northing north posy ypos ycoord")
ELEVATION = _keys("elevation altitude elev alt alti ele elevationm altitudem hohe hoehe altitud z")
HOUSEKEEPING = (
    LATITUDE
    + LONGITUDE
    + _keys("altitude alti ele elevation serialnumber rssi battery linkquality uptime")
    + _keys("year month day hour minute second doy dayofyear weekday")
    + _keys("sn serial serialno channel highalarm lowalarm")
)
"""Numbers that come with readings and are not readings."""


def names_time(name: str) -> bool:
    word = key(name)
    return word in TIME or bool(_TIME_PATTERN.search(word))


def names_elapsed(word: str) -> bool:
    """Whether a key may name the time since the start."""
    counts = word in ("millis", "ms", "seconds", "secs", "minutes", "hours", "elapsed")
    return counts or bool(_TIME_PATTERN.search(word))
