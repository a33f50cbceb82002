"""network.toml: its model, its file, and the configuration that it gives each node."""
