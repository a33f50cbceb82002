import re

import pytest
from click.testing import CliRunner

from djam_edge._cli import djam

LOG = """\
Plot 12
"#","Date Time, GMT+01:00",[bold]007,south,Stopped
1,10/13/19 11:00:00 AM,72.199,60,
2,10/13/19 11:05:02 AM,,61,
3,10/13/19 11:10:00 AM,,62,
4,10/13/19 11:15:00 AM,85000,63,Logged
"""


def inspect(*words):
    return CliRunner().invoke(djam, ["inspect", *map(str, words)], catch_exceptions=False)


def test_shows_what_was_understood_and_writes_it_unbinned(files, tmp_path):
    shown = inspect(files.write(LOG), "-o", tmp_path / "tidy.csv")
    assert shown.exit_code == 0
    for line in (
        r"Time .*month first, in UTC\+01:00",
        r"Sensors +2",
        r"Span +2019-10-13 10:00:00 to 2019-10-13 10:15:00 UTC",
        r"Step +5 min .* 4 steps",
        r"Gaps +25.0%",
        r"Skipped rows +1 \(title",
        r"\[bold\]007 +2 +50% +10 min +72.199 +\S+ +85000",
    ):
        assert re.search(line, shown.stdout), shown.stdout
    assert (tmp_path / "tidy.csv").read_text() == (
        "time,sensor,value\n"
        "2019-10-13T10:00:00Z,[bold]007,72.199\n"
        "2019-10-13T10:00:00Z,south,60\n"
        "2019-10-13T10:05:02Z,south,61\n"
        "2019-10-13T10:10:00Z,south,62\n"
        "2019-10-13T10:15:00Z,[bold]007,85000\n"
        "2019-10-13T10:15:00Z,south,63\n"
    )


def test_flags_reach_the_reader(files, tmp_path):
    log = files.write("03/04/24;10:00;7;1,500;-999\n03/04/24;10:10;7;2,500;5\n")
    flags = (
        "--time-column 1 --time-column 2 --sensor-column 3 --value-column 4 --value-column 5 "
        "--date-order MDY --time-zone +02:00 --decimal-mark point --missing-value -999 --step 1h"
    )
    shown = inspect(log, *flags.split(), "-o", tmp_path / "tidy.csv")
    assert "1 h, 1 step" in shown.stdout
    assert (tmp_path / "tidy.csv").read_text() == (
        "time,sensor,channel,value\n"
        "2024-03-04T08:00:00Z,7,column4,1500\n"
        "2024-03-04T08:10:00Z,7,column4,2500\n"
        "2024-03-04T08:10:00Z,7,column5,5\n"
    )


def test_never_writes_over_or_into_its_input(files, tmp_path):
    log = files.write(LOG)
    assert inspect(log, "-o", log).exit_code == 1
    assert inspect(tmp_path, "-o", tmp_path / "tidy.csv").exit_code == 1
    assert list(tmp_path.iterdir()) == [log]
    assert log.read_text() == LOG


@pytest.mark.parametrize(
    ("flag", "value"), [("--step", "0"), ("--step", "soon"), ("--time-zone", "Paris")]
)
def test_a_bad_flag_is_named(files, flag, value):
    shown = inspect(files.write(LOG), flag, value)
    assert shown.exit_code == 2
    assert f"Invalid value for '{flag}': {value!r} is not" in shown.stderr
