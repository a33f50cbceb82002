"""The releases of one network on a board.

    /opt/djam/<network>/releases/<number>/    a bundle, and its manifest.json
    /opt/djam/<network>/current               a link to the release that runs at boot
    /opt/djam/<network>/previous              a link to the one before it

A release counts only once a link names it. Any other is debris, which the next deployment clears.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Mapping
from pathlib import Path

from djam_edge._base.errors import DjamError
from djam_edge._base.files import write_atomically
from djam_edge._site.deployment.onboard.wire import CREDENTIALS

FORMAT = 1
HOME = Path("/opt/djam")
_MANIFEST = "manifest.json"


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class Releases:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @property
    def current(self) -> Path | None:
        return self._linked("current")

    @property
    def previous(self) -> Path | None:
        previous = self._linked("previous")
        return None if previous == self.current else previous

    def intact_files(self) -> dict[str, str]:
        """The digest by which the workstation knows each undamaged file of the current release."""
        if not (release := self.current):
            return {}
        try:
            manifest = json.loads((release / _MANIFEST).read_bytes())
            files = manifest["files"] if manifest["format"] == FORMAT else {}
            return {
                name: entry["origin"]
                for name, entry in files.items()
                if (release / name).is_file()
                and digest((release / name).read_bytes()) == entry["sha256"]
            }
        except (OSError, ValueError, LookupError, TypeError):
            return {}  # so everything is sent again

    def add(self, origins: Mapping[str, str], sent: Mapping[str, bytes]) -> Path:
        """Make a release of the files in `origins`, linking to those that are here already."""
        self.clear_debris()
        kept = self.intact_files()
        if any(name not in sent and kept.get(name) != origins[name] for name in origins):
            raise DjamError("Something else changed the board meanwhile. Deploy again.")
        number = max((int(old.name) for old in (self.current, self.previous) if old), default=0) + 1
        release = self.folder / "releases" / str(number)
        files = {}
        for name, origin in origins.items():
            path = release / name
            path.parent.mkdir(parents=True, exist_ok=True)
            if name in sent:
                write_atomically(path, sent[name], mode=0o600 if name == CREDENTIALS else 0o644)
            else:
                path.hardlink_to(self.folder / "current" / name)
            files[name] = {"origin": origin, "sha256": digest(path.read_bytes())}
        manifest = json.dumps({"format": FORMAT, "files": files}, indent=1)
        write_atomically(release / _MANIFEST, manifest + "\n", mode=0o600)
        for folder, _, _ in os.walk(self.folder):
            _flush(Path(folder))
        return release

    def switch(self, release: Path) -> None:
        current = self.current
        self._link("current", release)
        if current and current != release:
            self._link("previous", current)

    def clear_debris(self) -> None:
        for release in set(self.folder.glob("releases/*")) - {self.current, self.previous}:
            shutil.rmtree(release)

    def _linked(self, name: str) -> Path | None:
        link = self.folder / name
        return self.folder / link.readlink() if link.exists() else None

    def _link(self, name: str, release: Path) -> None:
        draft = self.folder / f".{name}"
        draft.unlink(missing_ok=True)
        draft.symlink_to(release.relative_to(self.folder))
        draft.replace(self.folder / name)
        _flush(self.folder)


def _flush(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
