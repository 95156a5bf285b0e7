import logging
import sys

from relayemu.errors import UserError


def fixture() -> None:
    """Run relays for a pytest fixture in another environment, which starts this itself."""
    if sys.stdin.isatty():
        raise UserError("a test starts this itself: see RELAYEMU_COMMAND, and give a container no terminal")
    if (log := logging.getLogger("relayemu")).level == logging.INFO:
        log.setLevel(logging.WARNING)  # as in the test's own process
    from relayemu.tools.fixture import serve

    serve()
