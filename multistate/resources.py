"""Where the bundled scenarios and figures lie."""

from __future__ import annotations

from pathlib import Path
from typing import Literal


def folder(name: Literal["scenarios", "datasets"]) -> Path:
    """The installed folder `multistate/<name>`, or its sibling `<name>` when run from a checkout."""
    package = Path(__file__).resolve().parent
    installed = package / name
    return installed if installed.is_dir() else package.parent / name
