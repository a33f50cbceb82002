"""Requests to boards, through the system's OpenSSH and so through the user's own configuration."""

import io
import json
import re
import shlex
import shutil
import subprocess
import threading
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import IO, Any

from djam_edge._base.errors import DjamError
from djam_edge._site.deployment.bundle import package_files
from djam_edge._site.deployment.onboard.system import last_lines
from djam_edge._site.deployment.onboard.wire import MARK, pack

_OPTIONS = [
    "BatchMode=yes",  # twenty prompts at once could not be answered
    "ConnectTimeout=15",
    "ServerAliveInterval=10",
    "ServerAliveCountMax=3",
    "ClearAllForwardings=yes",
    "RemoteCommand=none",
    "Compression=yes",
]
_SSH_FAILED = 255
# The first pattern that ssh's complaint matches gives the mend.
_SSH_MENDS = {
    "IDENTIFICATION HAS CHANGED": "Its host key has changed. If you have reinstalled it, forget "
    "the old key with `ssh-keygen -R HOST`; `ssh {board}` prints the exact command.",
    "Host key verification failed": "Its host key is not known. Run `ssh {board}` once and check "
    "the key, or trust all new boards with --accept-new-host-keys.",
    "Permission denied": "It refuses your SSH key. Check the user name, and run: ssh-copy-id "
    "{board}\nA key with a passphrase has to be in your agent: ssh-add",
    "Could not resolve hostname": "Its name is not found. Check the spelling, and that it is on.",
    "Connection refused": "It refuses SSH connections. Run on it: sudo systemctl enable --now ssh",
    "timed out|No route to host|unreachable": "It does not answer. Check its power and network.",
}
# By the exit status of bootstrap.sh.
_BOOTSTRAP_MENDS = {
    90: "It has no Python. Run on it: sudo apt install python3",
    91: "It has {said}, and agents need 3.11. Install Raspberry Pi OS Bookworm or later.",
    92: "It has no sudo. Install sudo on it, or log in as root: root@HOST",
    93: "sudo wants a password there, or this user may not use it. Add --ask-sudo-password.",
    94: "sudo refuses: {said}",
}


@dataclass
class Ssh:
    config: Path | None = None
    user: str | None = None
    """For destinations that name none."""
    accept_new_host_keys: bool = False
    sudo_password: str = field(default="", repr=False)
    _running: set[subprocess.Popen[str]] = field(default_factory=set, init=False)
    closed: bool = field(default=False, init=False)

    def __post_init__(self) -> None:
        if not shutil.which("ssh"):
            raise DjamError("This machine has no ssh. Run: sudo apt install openssh-client")

    def ask(
        self,
        board: str,
        action: str,
        *,
        limit_s: float,
        on_progress: Callable[[str], None],
        **arguments: object,
    ) -> Any:
        """Return the result of one of the actions in onboard/serve.py."""
        request = json.dumps({"action": action, **arguments})
        with subprocess.Popen(
            self._command(board),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
        ) as ssh:
            self._running.add(ssh)
            timer = threading.Timer(0 if self.closed else limit_s, ssh.kill)
            timer.start()
            try:
                assert ssh.stdin and ssh.stdout
                _send(ssh.stdin, f"{self.sudo_password}\n{_program()}\n{request}\n")
                reply, said = _receive(ssh.stdout, on_progress)
                status = ssh.wait()
            finally:
                timer.cancel()
                self._running.discard(ssh)
        if "result" in reply:
            return reply["result"]
        if status < 0:
            raise DjamError(f"It did not finish in {limit_s:g} s. Check the board, and try again.")
        raise DjamError(reply.get("error") or _explain(board, status, said))

    def close(self) -> None:
        """Hang up on every board. One that has its whole request will see it through."""
        self.closed = True
        for ssh in list(self._running):
            ssh.kill()

    def _command(self, board: str) -> list[str]:
        options = [*_OPTIONS, *["StrictHostKeyChecking=accept-new"] * self.accept_new_host_keys]
        bootstrap = Path(__file__).with_name("bootstrap.sh").read_text()
        return [
            *("ssh", "-T", *(f"-o{option}" for option in options)),
            *(["-F", str(self.config)] if self.config else []),
            *(["-l", self.user] if self.user and "@" not in board else []),
            *("--", board, shlex.join(["sh", "-c", bootstrap])),
        ]


@cache
def _program() -> str:
    parts = ["__init__.py", "_base", "_site/__init__.py"]
    parts += ["_site/deployment/__init__.py", "_site/deployment/onboard"]
    zipped = io.BytesIO()
    with zipfile.ZipFile(zipped, "w") as archive:
        for name, content in package_files("djam_edge", parts).items():
            archive.writestr(name, content)
    return pack(zipped.getvalue())


def _send(stream: IO[str], text: str) -> None:
    with suppress(BrokenPipeError), stream:  # ssh has given up, and its output says why
        stream.write(text)


def _receive(stream: IO[str], on_progress: Callable[[str], None]) -> tuple[dict[str, Any], str]:
    """The reply, and all else that was said."""
    reply, said = {}, []
    for line in stream:
        try:
            message = json.loads(line.removeprefix(MARK)) if line.startswith(MARK) else None
        except ValueError:  # cut short
            continue
        if message is None:
            said += [line] if line.strip() else []
        elif "progress" in message:
            on_progress(message["progress"])
        else:
            reply = message
    return reply, "".join(said)


def _explain(board: str, status: int, said: str) -> str:
    mend = _BOOTSTRAP_MENDS.get(status)
    if status == _SSH_FAILED:
        mend = next((_SSH_MENDS[sign] for sign in _SSH_MENDS if re.search(sign, said)), None)
    if mend:
        return mend.format(board=shlex.quote(board), said=last_lines(said, 1))
    return f"The session ended early: {last_lines(said) or f'exit status {status}'}"
