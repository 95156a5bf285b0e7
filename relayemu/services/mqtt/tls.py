"""TLS contexts from the settings."""

import ssl

from relayemu.errors import UserError
from relayemu.settings.mqtt import TlsSettings


def tls_context(settings: TlsSettings | None, *, server: bool) -> ssl.SSLContext:
    """A client checks the broker's certificate and name. A server checks its clients' if it has a `ca`."""
    settings = settings or TlsSettings()
    purpose = ssl.Purpose.CLIENT_AUTH if server else ssl.Purpose.SERVER_AUTH
    try:
        context = ssl.create_default_context(purpose, cafile=settings.ca)
    except OSError as error:
        raise UserError(f"mqtt.tls.ca: {settings.ca} {_cause(error, 'a PEM certificate')}") from None
    if server and settings.ca:
        context.verify_mode = ssl.CERT_REQUIRED
    if settings.cert:
        try:
            # Without a password, OpenSSL would ask for one on the terminal and hold up the start.
            context.load_cert_chain(settings.cert, settings.key, password="")
        except OSError as error:
            files = f"{settings.cert} with {settings.key}" if settings.key else settings.cert
            cause = _cause(error, "a PEM certificate and its own, unencrypted key")
            raise UserError(f"mqtt.tls.cert: {files} {cause}") from None
    return context


def _cause(error: OSError, wanted: str) -> str:
    return f"is not {wanted}" if isinstance(error, ssl.SSLError) else f"cannot be read: {error.strerror}"
