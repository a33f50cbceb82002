"""Property tests try the same examples on every run, however busy the machine is."""

from hypothesis import HealthCheck, settings


def seeded(max_examples=100):
    return settings(
        max_examples=max_examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=[HealthCheck.too_slow],
    )
