"""The shapes of a run's regions, ready to draw."""

from __future__ import annotations

import json
from collections.abc import Collection
from dataclasses import asdict, dataclass, field, replace

ATTRIBUTE = "boundaries"
"""Of a result whose scenario names its boundaries: their `Shapes`, as JSON."""


@dataclass(frozen=True)
class Shapes:
    """Areas as well-known text, in whole units from the lower left corner of a frame."""

    width: int
    height: int
    regions: dict[str, str]
    """A region without a shape is lacking."""
    around: list[str]
    """The file's other areas, as far as they lie in the frame."""
    names: dict[str, str] = field(default_factory=dict)
    """What the file calls the regions, if the scenario asks for that."""
    credit: str = ""

    def of(self, regions: Collection[str]) -> Shapes:
        """With the other regions among the areas around."""
        own = {name: area for name, area in self.regions.items() if name in regions}
        others = [area for name, area in self.regions.items() if name not in own]
        return replace(self, regions=own, around=[*self.around, *others])

    def to_json(self) -> str:
        return json.dumps(asdict(self), ensure_ascii=False, separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str) -> Shapes:
        return cls(**json.loads(text))
