"""The files that one Mosquitto 2 runs from."""

import base64
import hashlib
from ipaddress import ip_address
from pathlib import PurePath

from djam_edge._base.addresses import Broker
from djam_edge._base.files import RESOURCES
from djam_edge._site.broker.policy import Grant, Policy, bridge_account, broker_name
from djam_edge._site.broker.store import Store

CONFIGURATION = "mosquitto.conf"
ADDITIONS = "conf.d"
"""A folder for the user's own settings."""

_FILE_KEYS = {"password_file", "acl_file", "cafile", "certfile", "keyfile"}
# Mosquitto's own count. More would only slow a crowd's reconnection: passwords are 160 random bits.
_HASH_ROUNDS = 101


def broker_files(
    broker: Broker, policy: Policy, store: Store, folder: PurePath, owner: str
) -> dict[str, str]:
    """The text of each file, for a broker that finds them in `folder` and runs as `owner`."""
    admitted = {name: policy.accounts[name] for name in store.passwords if name in policy.accounts}
    sections = [
        f"# Written by `djam broker`, which writes over it. Put your own settings in {ADDITIONS}.\n"
        f"# Root turns into this user, who owns the files, before it reads them.\nuser {owner}",
        _site_settings(broker, folder),
        *(_bridge(broker, *bridge, store, folder) for bridge in sorted(policy.bridges.items())),
        f"include_dir {folder / ADDITIONS}\n",
    ]
    return {
        CONFIGURATION: "\n\n".join(sections),
        "acl": "\n".join(_acl_entry(name, grant) for name, grant in admitted.items()),
        "passwords": "".join(f"{name}:{_hashed(store.passwords[name])}\n" for name in admitted),
        "ca.crt": store.authority.certificate,
        "server.crt": store.servers[broker.host].certificate,
        "server.key": store.servers[broker.host].key,
    }


def _site_settings(broker: Broker, folder: PurePath) -> str:
    _, _, settings = (RESOURCES / "broker/site.conf").read_text().partition("\n\n")
    lines = []
    for line in settings.splitlines():
        key, _, value = line.partition(" ")
        if key in _FILE_KEYS:
            line = f"{key} {folder / value}"
        elif key == "listener":
            line = f"listener {broker.port}" + (f" {broker.host}" if _is_loopback(broker) else "")
        lines.append(line)
    return "\n".join(lines)


def _is_loopback(broker: Broker) -> bool:
    try:
        return ip_address(broker.host).is_loopback
    except ValueError:
        return broker.host == "localhost"


def _bridge(caller: Broker, callee: Broker, grant: Grant, store: Store, folder: PurePath) -> str:
    account = bridge_account(caller)
    password = store.passwords[account]
    directions = {
        "out": grant.writes - grant.reads,
        "in": grant.reads - grant.writes,
        "both": grant.reads & grant.writes,
    }
    return "\n".join(
        [
            f"connection {broker_name(callee)}",
            f"address {callee.host}:{callee.port}",
            f"bridge_cafile {folder / 'ca.crt'}",
            f"remote_username {account}",
            f"remote_password {password}",
            # Whoever knows a client id can evict its client, at either end.
            f"remote_clientid {account}-{_derived(password, str(callee)).hex()}",
            "cleansession true",
            "bridge_attempt_unsubscribe false",
            "notifications false",
            "keepalive_interval 15",
            "restart_timeout 2",
            *(f"topic {topic} {way} 0" for way in directions for topic in sorted(directions[way])),
        ]
    )


def _acl_entry(account: str, grant: Grant) -> str:
    lines = [
        f"user {account}",
        *(f"topic read {topic}" for topic in sorted(grant.reads)),
        *(f"topic write {topic}" for topic in sorted(grant.writes)),
    ]
    return "\n".join(lines) + "\n"


def _hashed(password: str) -> str:
    """As mosquitto_passwd would, but with a salt that stays, so that a rerun changes nothing."""
    salt = _derived(password, "salt")
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _HASH_ROUNDS)
    return (
        f"$7${_HASH_ROUNDS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"
    )


def _derived(password: str, purpose: str) -> bytes:
    return hashlib.sha256(f"{purpose} {password}".encode()).digest()[:12]
