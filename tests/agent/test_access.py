import pytest

from djam_edge import DjamError
from djam_edge._agent.access import (
    Broker,
    Credentials,
    parse_broker,
    read_credentials,
    tls_context,
    write_credentials,
)


@pytest.mark.parametrize(
    ("url", "broker"),
    [
        ("mqtt://pi", Broker("pi", 1883, False)),
        (" MQTTS://Pi.local/ ", Broker("pi.local", 8883, True)),
        ("mqtt://[::1]:99", Broker("::1", 99, False)),
    ],
)
def test_addresses(url, broker):
    assert parse_broker(url) == parse_broker(str(broker)) == broker


@pytest.mark.parametrize(
    "url",
    [
        "pi:1883",
        "http://pi:1",
        "mqtt://",
        "mqtt://pi:0",
        "mqtt://pi:x",
        "mqtt://a..b",
        "mqtt://a b",
    ],
)
def test_bad_addresses(url):
    with pytest.raises(DjamError, match="mqtt://HOST:PORT"):
        parse_broker(url)


def test_a_password_is_never_shown(tmp_path):
    with pytest.raises(DjamError, match="credentials file") as caught:
        parse_broker("mqtt://me:hunter2@pi")
    assert "hunter2" not in f"{caught.value} {Credentials('me', 'hunter2')}"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_credentials_as_editors_save_them(tmp_path, encoding):
    file = tmp_path / "login.json"
    write_credentials(file, Credentials("me", "pâss"))
    file.write_text(file.read_text(), encoding)
    assert read_credentials(file) == ("me", "pâss")
    file.chmod(0o644)
    with pytest.raises(DjamError, match="chmod 600"):
        read_credentials(file)


@pytest.mark.parametrize("text", ["", "me:secret", "[]", '{"username": "me", "password": 1234}'])
def test_bad_credentials_and_certificates(tmp_path, text):
    file = tmp_path / "file"
    file.touch(0o600)
    file.write_text(text)
    with pytest.raises(DjamError, match="It should hold"):
        read_credentials(file)
    with pytest.raises(DjamError, match="no certificate"):
        tls_context(file)
