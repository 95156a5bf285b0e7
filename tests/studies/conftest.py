import json

import pytest
from typer.testing import CliRunner

from relayemu.cli import build_app


@pytest.fixture(scope="session")
def contingency():
    """Runs the command, and returns its JSON."""
    app = build_app()

    def run(*arguments):
        result = CliRunner().invoke(
            app, ["contingency", "--json", *map(str, arguments)], catch_exceptions=False
        )
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    return run
