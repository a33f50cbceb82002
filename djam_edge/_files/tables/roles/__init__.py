"""Stage 3: which columns hold ids, channel names and readings."""
