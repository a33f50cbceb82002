"""What runs on boards. It imports the standard library, paho, _core and _base, and no more."""
