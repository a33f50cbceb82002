"""Folders laid out as the kernel lays out a sensor's."""


def w1_answer(millidegrees, scratchpad="72 01 4b 46 7f ff 0e 10 57", verdict="YES"):
    return f"{scratchpad} : crc={scratchpad[-2:]} {verdict}\n{scratchpad} t={millidegrees}\n"


def device(listing, home, **files):
    """Make the folder `home` with these files, and the link to it from a bus or class."""
    home.mkdir(parents=True)
    for name, content in files.items():
        (home / name).write_text(f"{content}\n" if content != "" else "")
    listing.mkdir(parents=True, exist_ok=True)
    (listing / home.name).symlink_to(home)
    return home
