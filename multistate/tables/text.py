"""Text from bytes."""

from __future__ import annotations

from multistate.problems import refusal


def decode(data: bytes, name: str) -> str:
    """The text of a file that messages call `name`."""
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        raise refusal(name, "this is not UTF-8 text", "save it as UTF-8") from None
