import json

import pytest

from optwb.cli.main import main


@pytest.fixture
def run_json(capfd):
    def run(*words):
        status = main([*map(str, words), "--json"])
        return status, json.loads(capfd.readouterr().out, parse_constant=pytest.fail)

    return run
