"""How numbers get into the page."""

from __future__ import annotations

import base64
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass
class Arrays:
    """Arrays as base64, of which the page decodes only the rows that it shows."""

    encoded: list[str] = field(default_factory=list)

    def add(self, values: Any, *, double: bool = False) -> dict[str, Any]:
        """What the page needs to find the array."""
        size = 8 if double and values.dtype == np.float64 else 4
        self.encoded.append(base64.b64encode(np.ascontiguousarray(values, f"<f{size}").tobytes()).decode())
        return {"id": len(self.encoded) - 1, "shape": values.shape, "size": size}
