"""The board's programs, and systemd among them."""

import shutil
import subprocess
from pathlib import Path
from typing import Any

from djam_edge._base.errors import DjamError
from djam_edge._base.files import write_atomically


def run(*words: str | Path, **options: Any) -> str:
    done = subprocess.run(
        words, stdin=subprocess.DEVNULL, capture_output=True, errors="replace", **options
    )
    if done.returncode:
        reason = last_lines(done.stderr) or f"exit status {done.returncode}"
        raise DjamError(f"{Path(words[0]).name} failed: {reason}")
    return str(done.stdout)


def last_lines(text: str, count: int = 3) -> str:
    return "\n".join(text.strip().splitlines()[-count:])


class Service:
    def __init__(self, name: str) -> None:
        if not shutil.which("systemctl"):
            raise DjamError(
                "The board has no systemd. Use Raspberry Pi OS, Debian or Ubuntu, or start "
                "`djam agent` on it in your own way."
            )
        self.name = f"{name}.service"
        self.unit_file = Path("/etc/systemd/system", self.name)
        # Unlike /run/systemd/system, this folder goes before /etc. See systemd.unit(5).
        self._trial_unit = Path("/run/systemd/system.control", self.name)
        self._trial_drop_in = Path("/run/systemd/system", f"{self.name}.d", "trial.conf")

    def control(self, verb: str) -> None:
        run("systemctl", verb, self.name)

    def show(self) -> dict[str, str]:
        wanted = "--property=ActiveState,UnitFileState,MainPID,StatusText,InvocationID"
        lines = run("systemctl", "show", wanted, self.name).splitlines()
        return {key: value for key, _, value in (line.partition("=") for line in lines)}

    def has_unit(self, unit: bytes) -> bool:
        return self.unit_file.exists() and self.unit_file.read_bytes() == unit

    def install(self, unit: bytes) -> None:
        if not self.has_unit(unit):
            write_atomically(self.unit_file, unit)

    def load(self, unit: bytes) -> None:
        self.install(unit)
        run("systemctl", "daemon-reload")

    def begin_trial(self, unit: bytes, working_folder: Path) -> None:
        """Load a unit that no power cut outlives."""
        drop_in = f"[Service]\nWorkingDirectory={working_folder}\n".encode()
        for file, content in {self._trial_drop_in: drop_in, self._trial_unit: unit}.items():
            file.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(file, content)
        run("systemctl", "daemon-reload")

    @property
    def is_on_trial(self) -> bool:
        return self._trial_drop_in.exists()

    def end_trial(self) -> None:
        self._trial_unit.unlink(missing_ok=True)
        self._trial_drop_in.unlink(missing_ok=True)

    def remove(self) -> None:
        if self._trial_unit.exists():
            run("systemctl", "daemon-reload")  # a killed deployment may not have got that far
        if self.unit_file.exists() or self._trial_unit.exists():
            self.control("stop")
        self.end_trial()
        if self.unit_file.exists():
            self.control("disable")
            self.unit_file.unlink()
        run("systemctl", "daemon-reload")

    def last_words(self) -> str:
        """What its latest run logged, without systemd's own remarks."""
        match = f"_SYSTEMD_INVOCATION_ID={self.show().get('InvocationID')}"
        try:
            said = last_lines(run("journalctl", "--quiet", "--output=cat", "--lines=3", match))
        except (DjamError, OSError):
            said = ""
        return said or f"see `journalctl -u {self.name}` on the board"
