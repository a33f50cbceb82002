"""The kinds that run or read what the user supplies: command, python and replay."""

import sys
from pathlib import Path

import pytest

from djam_edge import DjamError
from djam_edge._base.files import write_atomically
from support.feeds import awaited, first_outcome, open_feed, outcome


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"command": "echo temp=48.3 | cut -d= -f2"}, 48.3),
        ({"command": ["echo", '{"a": {"b $x": 2}}'], "key": "a.b $x"}, 2),
        ({"command": 'echo warning >&2; test "$DJAM_SENSOR" = a && echo 1'}, 1),
    ],
)
def test_a_command_gives_its_output(keys, expected):
    assert first_outcome(kind="command", **keys) == expected


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        ("echo 21; echo no chip >&2; exit 3", "status 3. no chip"),
        ("echo 1; echo 2", "not a number"),
        ("true", "not a number"),
        ("yes", "more than 65536 bytes"),
        (["/no/such/program"], "cannot run /no/such/program"),
    ],
)
def test_a_failed_command_is_a_missing_reading(command, reason):
    assert reason in first_outcome(kind="command", command=command)


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except OSError:
        return False


@pytest.mark.parametrize("timeout_s", [0.5, 600])
def test_a_hung_command_and_its_children_are_ended(tmp_path, timeout_s):
    pids = tmp_path / "pids"
    pids.touch()
    table = {"command": f"sleep 600 & echo $! >> {pids}; wait", "timeout_s": timeout_s}
    with open_feed({"kind": "command", **table}) as feed:
        awaited(feed, lambda found: pids.read_text() and (timeout_s > 1 or "took over" in found))
    awaited(feed, lambda _: not any(map(is_running, pids.read_text().split())))


@pytest.fixture
def module(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    return tmp_path / "users_probe.py"


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("return 21", 21),
        ("import decimal; return decimal.Decimal('1.5')", 1.5),
        ("return None", "read() returned None"),
        ("return True", "read() returned True"),
        ("return float('nan')", "the value is nan"),
        ("raise RuntimeError('Checksum\\nfailed')", "RuntimeError: Checksum failed"),
        ("raise SystemExit(2)", "SystemExit: 2"),
    ],
)
def test_a_function_gives_a_value_or_a_reason(module, body, expected):
    module.write_text(f"def read():\n    {body}\n")
    assert first_outcome(kind="python", function=f"{module}:read") == expected


def test_a_module_whose_chip_is_absent_at_first_is_imported_again(module, tmp_path):
    chip = tmp_path / "chip"
    module.write_text(f"import os\nsize = os.stat({str(chip)!r}).st_size\nread = lambda: size\n")
    with open_feed({"kind": "python", "function": f"{module}:read"}, step_s=0.02) as feed:
        awaited(feed, lambda found: "FileNotFoundError" in found)
        write_atomically(chip, "123")  # or the import could find it empty
        awaited(feed, lambda found: found == 3)


@pytest.mark.parametrize(
    ("trouble", "reason"),
    [
        ("time.sleep(600)", "read() took over 2 s"),
        ("ctypes.PyDLL(None).sleep(600)", "read() took over 2 s"),  # which holds the GIL
        ("os.kill(os.getpid(), 9)", "ended during the call"),
    ],
)
def test_a_function_that_hangs_or_crashes_is_started_afresh(module, tmp_path, trouble, reason):
    first = tmp_path / "first"
    module.write_text(
        f"import ctypes, os, pathlib, time\nfirst = pathlib.Path({str(first)!r})\n"
        "def read():\n    if first.exists():\n        return os.getpid()\n"
        f"    first.write_text(str(os.getpid()))\n    {trouble}\n"
    )
    table = {"kind": "python", "function": f"{module}:read", "timeout_s": 2}
    with open_feed(table, step_s=4) as feed:
        awaited(feed, lambda found: reason in str(found))
        awaited(feed, lambda found: isinstance(found, float))
        second = int(outcome(feed, 1))
        assert is_running(second)
        assert not is_running(first.read_text())
    assert not is_running(second)


def test_sources_share_their_module_which_tidies_up_after_the_last(module, tmp_path):
    module.write_text(
        f"import atexit, os\natexit.register(os.mkdir, {str(tmp_path / 'tidied')!r})\n"
        "one = other = os.getpid\n"
    )
    with open_feed({"kind": "python", "function": f"{module}:one"}) as feed:
        awaited(feed, lambda found: isinstance(found, float))
        assert first_outcome(kind="python", function=f"{module}:other") == outcome(feed, 1)
        assert not (tmp_path / "tidied").exists()
    assert (tmp_path / "tidied").exists()


def test_a_function_that_cannot_be_found_stops_the_start(module):
    shadowed = module.with_name("json.py")
    shadowed.touch()
    for home, message in {module: "cannot be read", "a_b": "no module", shadowed: "Rename"}.items():
        with pytest.raises(DjamError, match=f"Sensor 'a': source: .*{message}"):
            open_feed({"kind": "python", "function": f"{home}:read"})
    assert first_outcome(kind="python", function="os:getuid") >= 0


def replayed(tmp_path, content, **keys):
    path = tmp_path / "readings.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    with open_feed({"kind": "replay", "path": str(path), **keys}) as feed:
        found = [outcome(feed, step) for step in range(1, 5)]
    return [each.replace(str(path), "it") if isinstance(each, str) else each for each in found]


@pytest.mark.parametrize(
    "content",
    [
        "time,b,a\n1,9,1.5\n2,9,\n3,9,-3\n",
        '\ufeff"a";time\r\n1.5;1\r\nNA;2\r\n\r\n-3;3\r\n;\r\n',
        "TIME\tA\n1\t1.5\n2\n3\t-3".encode("utf-16"),
        "1.5\n\n-3\n",
        "temperature\n1.5\nnan\n-3\n",
    ],
)
def test_replay_gives_the_row_of_the_step(tmp_path, content):
    assert replayed(tmp_path, content) == [1.5, "a gap in it", -3, 1.5]
    assert replayed(tmp_path, content, repeat=False)[2:] == [-3, "it has ended"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "has no rows"),
        ("time,b\n1,2\n", "has no column 'a'. Set `column`"),
        ("time,a,a\n1,2,3\n", "several columns"),
        ("time,sensor,value\n1,a,2\n", "a row for each sensor"),
        ("time;a\n1;21,5\n", "line 2: '21,5' is not a number"),
        ("time,a\n1,21,5\n", "line 2 has more cells"),
        (b"time,a,caf\xe9\n", "not CSV in UTF-8"),
    ],
)
def test_replay_refuses_what_it_could_misread(tmp_path, content, message):
    with pytest.raises(DjamError, match=message):
        replayed(tmp_path, content)
