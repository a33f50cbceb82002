import os

import pytest

from djam_edge._base.files import write_atomically


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o664])
def test_a_rewritten_file_keeps_its_mode_and_owner(tmp_path, mode):
    path = tmp_path / "network.toml"
    path.touch()
    path.chmod(mode)
    if os.geteuid() == 0:
        os.chown(path, 1234, 4321)
    before = path.stat()
    write_atomically(path, "new")
    after = path.stat()
    assert (after.st_mode & 0o777, path.read_text()) == (mode, "new")
    assert (after.st_uid, after.st_gid) == (before.st_uid, before.st_gid)


def test_a_secret_is_private_whatever_it_replaces(tmp_path):
    path, usual = tmp_path / "secret", tmp_path / "usual"
    usual.touch()
    write_atomically(path, "open")
    assert path.stat().st_mode == usual.stat().st_mode
    write_atomically(path, "secret", mode=0o600)
    assert path.stat().st_mode & 0o777 == 0o600
