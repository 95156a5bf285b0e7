"""The schemas for editors, as an independent validator applies them."""

import functools
import json

import jsonschema
import yaml

from relayemu.tools.schema import schema_text


@functools.cache
def _validator(sequence):
    jsonschema.Draft7Validator.check_schema(schema := json.loads(schema_text(sequence)))
    return jsonschema.Draft7Validator(schema)


def schema_errors(text, sequence=False):
    document = json.loads(json.dumps(yaml.safe_load(text)))  # so that every key is text
    return [f"{error.json_path}: {error.message}" for error in _validator(sequence).iter_errors(document)]
