"""`dj.clean` and its kin: from a table of readings to estimates, with no settings."""
