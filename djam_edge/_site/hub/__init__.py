"""`djam hub`: nodes for sensors that are already on a broker. Only `fitting` loads NumPy."""
