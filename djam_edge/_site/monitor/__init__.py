"""Watching a running network from a workstation: what `djam status` hears, judges and records."""
