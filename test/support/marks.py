import pytest


def slow_after(count, values):
    """Parameters, such as seeds, of which `make test` tries only the first `count`."""
    return [
        value if index < count else pytest.param(value, marks=pytest.mark.slow)
        for index, value in enumerate(values)
    ]
