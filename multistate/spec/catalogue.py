"""The bundled scenarios, and scenario files on disk."""

from __future__ import annotations

import unicodedata
from pathlib import Path

from multistate.problems import choose_from, refusal
from multistate.resources import folder
from multistate.spec.document import Document, parse
from multistate.tables.formats.encoding import decode

MAX_BYTES = 5_000_000


def bundled() -> dict[str, Path]:
    """The bundled scenarios by name."""
    return {path.stem: path for path in sorted(folder("scenarios").glob("*.yaml"))}


def find(scenario: str | Path) -> Path:
    """The file of a path, a folder with a `scenario.yaml`, or a bundled name."""
    given = Path(scenario)
    for path in given, bundled().get(str(scenario), given), given / "scenario.yaml":
        if path.is_file():
            return path
    fix = f"give the path of a YAML file, or the name of a bundled scenario: {choose_from(str(scenario), bundled())}"
    raise refusal(str(scenario), "there is no such scenario", fix)


def read(path: Path) -> Document:
    name = path.name if path in bundled().values() else str(path)
    try:
        if path.stat().st_size > MAX_BYTES:
            raise refusal(
                name,
                f"a scenario file may have {MAX_BYTES // 10**6} MB",
                "put large tables in files of their own",
            )
        text = unicodedata.normalize("NFC", decode(path.read_bytes(), name)[0])
        return parse(text.replace("\xa0", " "), name)
    except OSError as error:
        raise refusal(name, f"cannot open it: {error.strerror}", "check its permissions") from None
