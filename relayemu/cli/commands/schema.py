from typing import Annotated

import typer


def schema(
    sequence: Annotated[bool, typer.Option("--sequence", help="That of a state sequence.")] = False,
) -> None:
    """Print the JSON Schema of a settings file, for editors."""
    from relayemu.tools.schema import schema_text

    print(schema_text(sequence), end="")
