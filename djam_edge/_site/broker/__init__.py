"""A site's brokers: who may do what, the secrets that prove it, and Mosquitto's files."""
