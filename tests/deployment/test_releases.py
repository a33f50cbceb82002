"""What a board stores of a release, which every later djam-edge has to read."""

from pathlib import Path

from djam_edge._site.deployment.onboard.releases import Releases

GOLDEN = Path(__file__).parents[1] / "golden/manifest-1.json"
FILES = {"settings.json": b"{}\n", "djam_edge/_core/node.abi3.so": b"\x7fELF"}
ORIGINS = {"settings.json": "1" * 64, "djam_edge/_core/node.abi3.so": "2" * 64}


def test_the_released_manifest_is_still_written_and_read(tmp_path):
    releases = Releases(tmp_path)
    releases.switch(releases.add(ORIGINS, FILES))
    assert (tmp_path / "current/manifest.json").read_text() == GOLDEN.read_text()
    assert releases.intact_files() == ORIGINS


def test_a_manifest_of_a_later_format_has_everything_sent_again(tmp_path):
    releases = Releases(tmp_path)
    releases.switch(releases.add(ORIGINS, FILES))
    later = GOLDEN.read_text().replace('"format": 1', '"format": 2')
    (tmp_path / "current/manifest.json").write_text(later)
    assert releases.intact_files() == {}
