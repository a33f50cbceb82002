"""secrets.json: the one file of a site that cannot be written again from network.toml."""

import json
import secrets
from collections.abc import Collection
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, Field, ValidationError

from djam_edge._base.errors import DjamError
from djam_edge._site.broker.certificates import Identity, new_authority, new_server

FORMAT = 1
_MEND = (
    "Restore it from a backup. Failing that, delete it and run `djam broker` and `djam deploy` "
    "again, which gives every board new credentials."
)

_Password = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]+$")]


class Store(BaseModel, extra="forbid"):
    format: int = FORMAT
    authority: Identity
    servers: dict[str, Identity] = {}
    """By host."""
    passwords: dict[str, _Password] = Field(default={}, repr=False)
    """By account."""
    revoked: list[str] = []
    """Accounts that get no password, even though the network still names them."""

    @classmethod
    def new(cls, network: str) -> "Store":
        return cls(authority=new_authority(network))

    def revoke(self, account: str) -> None:
        self.passwords.pop(account, None)
        self.revoked = sorted({*self.revoked, account})

    def renew(self, account: str) -> None:
        """Forget its password, so that `provide` makes another."""
        self.passwords.pop(account, None)
        self.revoked = sorted({*self.revoked} - {account})

    def provide(self, hosts: Collection[str], accounts: Collection[str]) -> None:
        """Hold secrets for exactly these, keeping each one that is there."""
        self.servers = {
            host: self.servers.get(host) or new_server(self.authority, host)
            for host in sorted(hosts)
        }
        self.passwords = {
            account: self.passwords.get(account) or secrets.token_hex(20)
            for account in sorted(set(accounts) - set(self.revoked))
        }

    def dump(self) -> str:
        return self.model_dump_json(indent=1) + "\n"


def read_store(path: Path) -> Store:
    """No error quotes the file, or is chained to one that does."""
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise DjamError(f"{path}: cannot be read: {error.strerror}.") from error
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict) or type(content.get("format")) is not int:
        raise DjamError(f"{path}: is damaged. {_MEND}")
    if content["format"] != FORMAT:
        raise DjamError(
            f"{path}: is in format {content['format']}, and this djam-edge reads format {FORMAT}. "
            "Upgrade djam-edge."
        )
    try:
        return Store.model_validate(content)
    except ValidationError as error:
        place = ".".join(map(str, error.errors()[0]["loc"]))
        raise DjamError(f"{path}: is damaged at {place}. {_MEND}") from None
