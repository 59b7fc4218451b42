"""Tell whose file a sheet is from. To add a publisher, add a subclass of `Publisher` to PUBLISHERS."""

from __future__ import annotations

from multistate.tables.formats import cubes
from multistate.tables.formats.sheets import Sheet
from multistate.tables.publishers.australia import TimeSeries
from multistate.tables.publishers.destatis import Genesis, LifeTableReport, LifeTables
from multistate.tables.publishers.eurostat import Eurostat
from multistate.tables.publishers.hmd import Hmd
from multistate.tables.publishers.publisher import Cube, Publisher, top_of
from multistate.tables.publishers.un import Wpp

PUBLISHERS: tuple[type[Publisher], ...] = (Hmd, LifeTables, LifeTableReport, Genesis, Eurostat, Wpp, TimeSeries)


def recognise(sheet: Sheet) -> Publisher:
    if sheet.cube:
        return Eurostat(sheet) if sheet.cube == cubes.EUROSTAT else Cube(sheet)
    top = top_of(sheet) if sheet.names is None else ""
    for publisher in PUBLISHERS:
        if publisher.recognises(top, sheet.name):
            return publisher(sheet)
    return Publisher(sheet)
