from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from djam_edge import DjamError
from support.tables import columns, times

MOMENTS = [datetime(2024, 3, 14, 23, 30, tzinfo=UTC) + timedelta(minutes=30 * n) for n in range(3)]
IN_UTC = [f"{moment:%Y-%m-%d %H:%M:%S}" for moment in MOMENTS]


def log(stamps, heading="time", separator=","):
    rows = [f"{stamp}{separator}{n}.5" for n, stamp in enumerate(stamps)]
    return "\n".join([f"{heading}{separator}a", *rows])


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%dT%H:%M:%S.000000000Z", "%Y-%m-%d %H:%M:%S UTC", "%Y-%m-%d_%H:%M:%S",
        "%Y/%m/%dT%H:%M:%Sz", "%Y.%m.%d %H.%M.%S", "%Y-%m-%d %H:%M:%S,000", "%Y-%m-%d-%H-%M",
        "%Y-%m-%d %H:%M:%S +0000 UTC", "[%Y-%m-%d %H:%M:%S]", "%Y%m%dT%H%M%SZ", "%Y%m%d_%H%M%S",
        "%Y%m%d%H%M", "%Y%m%d%H%M%S", "%Y年%m月%d日 %H:%M", "%d/%m/%Y %H:%M", "%d.%m.%y %H:%M",
        "%d-%m-%Y %Hh%M", "%m/%d/%Y %I:%M:%S %p", "%m/%d/%y, %I:%M\u202f%p", "%H:%M %d/%m/%Y",
        "%d-%b-%Y %H:%M", "%d %B %Y %H:%M", "%B %d, %Y at %I:%M%p", "%b %d, %Y @ %H:%M:%S.000",
        "%a, %d %b %Y %H:%M:%S GMT", "%a %b %d %H:%M:%S UTC %Y", "%d. März %Y %H:%M",
        "%a %b %d %Y %H:%M:%S GMT+0000 (Coordinated Universal Time)",
    ],
)  # fmt: skip
def test_spellings(files, pattern):
    stamps = [moment.strftime(pattern) for moment in MOMENTS]
    assert times(files.read(log(stamps, separator=";"))) == IN_UTC
    assert files.warnings == []


@pytest.mark.parametrize(
    ("heading", "pattern"),
    [
        ("Date,Time", "%d/%m/%Y,%H:%M"),
        ("Date,Time", "%d/%m/%Y,%H.%M.%S"),
        ("Time,Date", "%H:%M,%d/%m/%Y"),
        ("Date,Day,Time", "%Y-%m-%d,%a,%I:%M %p"),
        ("date,hhmm", "%Y%m%d,%H%M"),
        ("year,month,day,hour,minute", "%Y,%m,%d,%H,%M"),
        ("#YY,MM,DD,hh,mm", "%y,%m,%d,%H,%M"),
        ("datetime,tz_cd", "%Y-%m-%d %H:%M,UTC"),
    ],
)
def test_a_time_in_several_columns(files, heading, pattern):
    readings = files.read(log([moment.strftime(pattern) for moment in MOMENTS], heading))
    assert times(readings) == IN_UTC
    assert columns(readings) == {"a": [0.5, 1.5, 2.5]}


def test_the_output_of_date_and_a_number(files):
    readings = files.read("".join(f"{moment:%a %b %d %H:%M:%S UTC %Y} 21\n" for moment in MOMENTS))
    assert times(readings) == IN_UTC
    assert columns(readings) == {"log": [21, 21, 21]}


def test_whole_readings_after_a_date_are_not_hours(files):
    readings = files.read("date,a,b\n2024-03-14,12,30\n2024-03-15,13,31\n")
    assert columns(readings) == {"a": [12, 13], "b": [30, 31]}


@pytest.mark.parametrize("per_second", [1, 10**3, 10**6, 10**9])
@pytest.mark.parametrize("heading", ["time", "when"])
def test_epochs(files, per_second, heading):
    stamps = [int(moment.timestamp()) * per_second for moment in MOMENTS]
    assert times(files.read(log(stamps, heading), time_zone="Asia/Tokyo")) == IN_UTC


def test_spreadsheet_day_numbers(files):
    assert times(files.read(log([45365.979167, 45366, 45366.020833]))) == IN_UTC


def test_ten_digits_that_are_dates_and_hours(files):
    readings = files.read(log([2024031423, 2024031500]))
    assert times(readings) == ["2024-03-14 23:00:00", "2024-03-15 00:00:00"]


def test_a_count_is_taken_as_seconds_with_a_warning(files):
    assert files.read(log([0, 60, 120])).step_s == 60
    assert files.warned("seconds from 1970")


def test_midnight_as_24(files):
    assert times(files.read(log(["2024-03-14 23:30", "2024-03-14 24:00"]))) == IN_UTC[:2]


@pytest.mark.parametrize(
    ("suffix", "heading", "time_zone", "hours"),
    [
        ("+05:30", "time", "Europe/Paris", 5.5),
        (" -0330", "time", None, -3.5),
        ("+02", "time", None, 2),
        (" CET", "time", None, 1),
        (" IST", "time", "Asia/Kolkata", 5.5),
        ("", '"Date Time, GMT-04:00"', None, -4),
        ("", "Time (Asia/Tokyo)", None, 9),
        ("", "Time (UTC)", "-03:30", -3.5),
        ("", "Time zone,Asia/Tokyo\ntime", None, 9),
        (",EST", "datetime,tz_cd", None, -5),
        (",Asia/Tokyo", "time,timezone", None, 9),
        ("", "time", "america/new_york", -4),
    ],
)
def test_zones(files, suffix, heading, time_zone, hours):
    stamps = [f"{moment + timedelta(hours=hours):%Y-%m-%d %H:%M}{suffix}" for moment in MOMENTS]
    assert times(files.read(log(stamps, heading), time_zone=time_zone)) == IN_UTC


def test_zones_that_cannot_be_known(files):
    with pytest.raises(DjamError, match=r"'IST'.*--time-zone"):
        files.read(log(["2024-03-14 10:00 IST"]))
    with pytest.raises(DjamError, match="'Mars/Olympus' is not a time zone"):
        files.read(log(IN_UTC), time_zone="Mars/Olympus")


@pytest.mark.parametrize("order", [list, reversed, lambda rows: sorted(rows, key=lambda r: r[:16])])
@pytest.mark.parametrize("zone", ["Europe/Paris", "Europe/Dublin"])
def test_the_hour_that_comes_twice(files, order, zone):
    moments = [
        datetime(2024, 10, 26, 23, tzinfo=UTC) + timedelta(minutes=20 * n) for n in range(12)
    ]
    rows = [
        f"{moment.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M},{sensor},{n}\n"
        for n, moment in enumerate(moments)
        for sensor in "ab"
    ]
    readings = files.read("time,sensor,value\n" + "".join(order(rows)), time_zone=zone)
    assert list(readings.times) == moments
    assert columns(readings) == {"a": list(range(12)), "b": list(range(12))}


def test_the_hour_that_never_came(files):
    stamps = [f"2024-03-31 {hour}:00" for hour in (1, 2, 3)]
    assert columns(files.read(log(stamps), time_zone="Europe/Paris")) == {"a": [0.5, 2.5]}
    assert files.warned("line 3", "skipped this time")


@pytest.mark.parametrize(
    "stamps", [["03/04/2024 10:00", "03/04/2024 11:00"], ["03/04/2024", "04/04/2024"]]
)
def test_day_or_month_first_is_asked(files, stamps):
    with pytest.raises(DjamError, match=r"line 2.*--date-order dmy or --date-order mdy"):
        files.read(log(stamps))
    assert times(files.read(log(stamps), date_order="dmy"))[0].startswith("2024-04-03")
    assert times(files.read(log(stamps), date_order="mdy"))[0].startswith("2024-03-04")


@pytest.mark.parametrize("pattern", ["%d/%m/%y %H:%M", "%m/%d/%y %H:%M", "%y-%m-%d %H:%M"])
def test_crossing_midnight_settles_the_order(files, pattern):
    moments = [datetime(2011, 4, 3, 21, tzinfo=UTC) + timedelta(hours=n) for n in range(6)]
    content = log([moment.strftime(pattern) for moment in moments])
    assert list(files.read(content).times) == moments


def test_the_wrong_order_is_refused(files):
    with pytest.raises(DjamError, match="line 2: '14/03/2024 10:00' is not a time"):
        files.read(log(["14/03/2024 10:00", "14/03/2024 11:00"]), date_order="mdy")


def test_one_file_settles_the_order_of_its_folder(files):
    readings = files.read({"a.csv": log(["12/03/2024 23:00"]), "b.csv": log(["13/03/2024 00:00"])})
    assert times(readings) == ["2024-03-12 23:00:00", "2024-03-13 00:00:00"]
