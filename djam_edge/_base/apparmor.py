"""Ubuntu, from 25.04, lets Mosquitto read nothing outside /etc/mosquitto, and does not say so."""

from pathlib import Path

PROFILE = Path("/etc/apparmor.d/mosquitto")


def confinement_mend(last_words: str, folder: Path) -> str:
    """What to add to the last words of a Mosquitto whose files lie below `folder`."""
    if "Unable to open" not in last_words or not PROFILE.exists():
        return ""
    return (
        f"\nAppArmor may be keeping it from its files. Add the line `{folder}/** r,` to "
        f"{PROFILE.parent}/local/mosquitto, and run: sudo apparmor_parser -r {PROFILE}"
    )
