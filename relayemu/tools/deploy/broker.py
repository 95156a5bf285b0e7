"""The lab's Mosquitto."""

from typing import Any

from relayemu.settings.mqtt import PLAIN_PORT, TLS_PORT, MqttSettings
from relayemu.settings.trees import put
from relayemu.tools.deploy.addresses import is_this_machine
from relayemu.tools.deploy.files import Luggage
from relayemu.tools.deploy.model import Container, File, Port

NAME = "mosquitto"
IMAGE = "eclipse-mosquitto:2.0"
USER = 1883  # the image's own
MILLICORES, MEBIBYTES, MEBIBYTES_PER_RELAY = 50, 32, 0.1
PASSWORD_VARIABLE = "RELAYEMU_MQTT_PASSWORD"
USER_VARIABLE = "MQTT_USER"

_CONFIG = """\
set_tcp_nodelay true
# A subscriber to a whole lab is sent over a hundred retained messages for each relay at once.
max_queued_messages 0
max_queued_bytes 67108864
"""
_WITH_PASSWORD = (
    f'umask 077 && mosquitto_passwd -c -b /tmp/passwords "${USER_VARIABLE}" "${{{PASSWORD_VARIABLE}:?}}" '
    "&& exec mosquitto -c mosquitto.conf"
)


def is_replaced(mqtt: MqttSettings | None) -> bool:
    """A broker on another machine is kept; any other gives way to Mosquitto."""
    return not (mqtt and mqtt.broker) or is_this_machine(mqtt.broker.address.host)


def point_at_broker(mqtt: MqttSettings | None, tree: Any) -> list[str]:
    """Rewrite the `mqtt` section. Returns the variables that now stand for its secrets."""
    user, password = mqtt.login if mqtt else ("", "")
    replaced = is_replaced(mqtt)
    put(tree, ("mqtt", "broker"), f"mqtt://{NAME}:{PLAIN_PORT}" if replaced or not mqtt else str(mqtt.broker))
    put(tree, ("mqtt", "listen"), None)
    put(tree, ("mqtt", "user"), user or None)
    put(tree, ("mqtt", "password"), f"${{{PASSWORD_VARIABLE}}}" if password else None)
    if replaced:
        put(tree, ("mqtt", "tls"), None)
    return [PASSWORD_VARIABLE] if password else []


def host_port(mqtt: MqttSettings | None) -> int:
    """Where clients on the host found the broker before."""
    return (mqtt.broker.address if mqtt.broker else mqtt.listen).port if mqtt else PLAIN_PORT


def mosquitto(
    mqtt: MqttSettings | None, relays: int, published: int, luggage: Luggage, notes: list[str]
) -> Container:
    user, password = mqtt.login if mqtt else ("", "")
    tls = mqtt.tls if mqtt and not mqtt.broker else None
    inner = Port("mqtt", PLAIN_PORT, "tcp", None if tls else published)
    memory = round(MEBIBYTES + MEBIBYTES_PER_RELAY * relays)
    command = ["mosquitto", "-c", "mosquitto.conf"]
    container = Container(NAME, IMAGE, command, USER, MILLICORES, memory, ports=[inner], probe=inner)
    lines = ["password_file /tmp/passwords" if password else "allow_anonymous true", f"listener {PLAIN_PORT}"]
    if password:
        container.command = ["sh", "-c", _WITH_PASSWORD]
        container.environment, container.secrets = {USER_VARIABLE: user}, [PASSWORD_VARIABLE]
    if tls and tls.cert:
        given = {"certfile": tls.cert, "keyfile": tls.key or tls.cert, "cafile": tls.ca}
        paths = {key: path for key, path in given.items() if path}
        lines += [f"listener {TLS_PORT}", *(f"{key} {luggage.name(path)}" for key, path in paths.items())]
        lines += ["require_certificate true"] if tls.ca else []
        container.files += luggage.files(paths.values())
        container.ports.append(Port("mqtts", TLS_PORT, "tcp", published))
        notes.append("Mosquitto serves TLS to the host; between the containers MQTT is not encrypted.")
    elif mqtt and mqtt.broker and mqtt.broker.tls:
        notes.append(
            f"Mosquitto takes the place of {mqtt.broker} and has no certificate, so it serves no TLS."
        )
    container.files.append(File("mosquitto.conf", (_CONFIG + "\n".join(lines) + "\n").encode()))
    return container
