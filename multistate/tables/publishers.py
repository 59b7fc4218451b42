"""What is special about each publisher's files. To add a format, add a subclass of `Publisher` to PUBLISHERS."""

from __future__ import annotations

from multistate.tables.destatis import Genesis, LifeTableReport, LifeTables
from multistate.tables.eurostat import Eurostat
from multistate.tables.hmd import Hmd
from multistate.tables.profile import Publisher, top_of
from multistate.tables.sheets import Sheet
from multistate.tables.un import Wpp

PUBLISHERS: tuple[type[Publisher], ...] = (Hmd, LifeTables, LifeTableReport, Genesis, Eurostat, Wpp)


def recognise(sheet: Sheet) -> Publisher:
    top = top_of(sheet) if sheet.names is None else ""
    return next((kind for kind in PUBLISHERS if kind.recognises(top, sheet.name)), Publisher)(sheet)
