"""What users give and get: tables of readings, network.toml, and the report."""
