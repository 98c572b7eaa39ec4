import pytest

import optwb


@pytest.fixture(scope="session")
def pinpoint():
    return optwb.solve(optwb.load("lunar-pinpoint"))
