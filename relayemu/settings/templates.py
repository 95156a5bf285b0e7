"""Stamps many relays from one template, before the settings are checked."""

from relayemu.settings.document import Document


def expand_templates(document: Document) -> Document:
    return document
