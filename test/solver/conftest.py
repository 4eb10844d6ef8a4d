import pytest
from support.scenarios import kernels_named


@pytest.fixture(scope="session", params=["numpy", "numba"])
def kernels(request):
    return kernels_named(request.param)
