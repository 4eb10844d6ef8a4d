from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"


@pytest.fixture(scope="session")
def reference():
    """The project's own reference cases, with their best known values."""
    return ROOT / "reference"


@pytest.fixture(scope="session")
def shared():
    """The independent checkers and other people's data, which are kept beside the checkout."""
    if not (SHARED / "check_plan.py").exists():
        pytest.skip("the checkers and data (../shared) are not beside this checkout")
    return SHARED
