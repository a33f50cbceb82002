"""How well the network would do on a user's data, found by planting faults in it."""
