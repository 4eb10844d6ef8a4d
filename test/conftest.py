from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The reference cases and independent checkers, which are kept beside the checkout."""
    if not (SHARED / "check_plan.py").exists():
        pytest.skip("the reference cases (../shared) are not beside this checkout")
    return SHARED
