"""Real agents on a real broker, fed and watched from one process."""
