"""Cells far from a workbook's table cost no more than near ones, and keep their lines."""

import numpy as np
import pytest
from xlsxwriter.utility import xl_cell_to_rowcol

import multistate as ms
from multistate.problems import Kind
from multistate.tables.formats.workbooks import from_workbook
from tests.tables.formats import books

ROWS = [["region", 2019, 2020], ["A", 11, 12], ["B", 21, 22.5]]
TABLE = {(row, column): value for row, cells in enumerate(ROWS) for column, value in enumerate(cells)}
VALUES = [11, 12, 21, 22.5]
LARGE = [books.xlsx, books.prefixed_xlsx, books.reordered_xlsx, books.unaddressed_xlsx, books.ods]
OLD = [books.xls, books.small_xls]
FAR = [(kind, cell) for kind in LARGE for cell in ("A1048576", "XFD1", "XFD6000", "ZZ9000", "XFD1048576")]
FAR += [(kind, cell) for kind in OLD for cell in ("A65536", "IV6000", "IV65536")]


@pytest.fixture
def read(tmp_path):
    def read(data, **options):
        (path := tmp_path / "book").write_bytes(data)
        return ms.read_table(path, **options)["value"].tolist()

    return read


def area(sheet):
    return len(sheet.lines) * len(sheet.columns)


def filled(sheet):
    """The cells that hold something, with their lines, from left to right and top to bottom."""
    rows = zip(sheet.lines.tolist(), *(column.to_pylist() for column in sheet.columns))
    return [(line, cell) for line, *cells in rows for cell in cells if cell]


@pytest.mark.parametrize(("kind", "cell"), FAR)
def test_a_stray_cell_is_loaded_without_the_gap_before_it(read, kind, cell):
    row, column = xl_cell_to_rowcol(cell)
    data = kind({"Empty": {}, "People": TABLE | {(row, column): "note"}})
    (sheet,) = from_workbook(data, "book")
    assert area(sheet) < 20_000
    assert (row + 1, "note") in filled(sheet)
    assert read(data) == VALUES


@pytest.mark.parametrize("kind", LARGE + OLD)
def test_a_stray_cell_on_another_sheet_and_a_far_format_change_nothing(read, kind):
    corner = (65_535, 255) if kind in OLD else (1_048_575, 16_383)
    data = kind({"Notes": {(0, 0): "a", corner: "b"}, "People": TABLE | {corner: books.FORMATTED}})
    assert read(data) == read(data, sheet="People") == VALUES
    notes, people = from_workbook(data, "book")
    assert area(notes) < 20_000
    assert area(people) == 9


@pytest.mark.parametrize("kind", [*LARGE, books.xls])
def test_scattered_cells_keep_their_lines_and_their_columns(kind):
    random = np.random.default_rng(1)
    height, width = (65_536, 256) if kind in OLD else (1_048_576, 16_384)
    rows = np.unique(random.integers(height - 2, size=8)[:, None] + [0, 1])
    columns = np.unique(random.integers(width - 3, size=4)[:, None] + [0, 1, 2])
    cells = {(int(row), int(column)): int(column) for row in rows for column in columns if random.random() < 0.7}
    (sheet,) = from_workbook(kind({"Scattered": cells}), "book")
    assert filled(sheet) == [(row + 1, str(value)) for (row, _), value in sorted(cells.items())]
    labels = [set(column.to_pylist()) - {""} for column in sheet.columns]
    assert [own for own in labels if own] == [{str(column)} for column in columns]


@pytest.mark.parametrize("kind", LARGE + OLD)
def test_a_fault_beyond_a_gap_is_reported_on_its_own_line(read, kind):
    far = {(60_000, 0): "C", (60_000, 1): "many", (60_000, 2): 32, (65_000, 250): "note"}
    with pytest.raises(ms.InputError, match="line 60001: cannot read value 'many'"):
        read(kind({"People": TABLE | far}))


@pytest.mark.parametrize("kind", LARGE)
def test_a_sheet_that_is_vast_without_gaps_is_refused_with_its_farthest_cells(read, kind):
    cells = {(0, column): 1 for column in range(16_384)} | {(row, 0): 1 for row in range(6000)}
    with pytest.raises(ms.InputError, match="sheet People: the sheet reaches as far as XFD1 and A6000"):
        read(kind({"People": cells}))


def repeated(rows, columns):
    cell = f'<table:table-cell table:number-columns-repeated="{columns}" office:value-type="float" office:value="7"/>'
    return f'<table:table-row table:number-rows-repeated="{rows}">{cell}</table:table-row>'


def test_repeated_figures_stay_repeated_beyond_a_gap():
    gap = '<table:table-row table:number-rows-repeated="900000"><table:table-cell/></table:table-row>'
    rows = f"<table:table-row-group>{repeated(1, 2)}{gap}</table:table-row-group>{repeated(2, 3)}"
    (sheet,) = from_workbook(books.packed_ods(f'<table:table table:name="S">{rows}</table:table>'), "book")
    assert [line for line, _ in filled(sheet)] == [1] * 2 + [900_002] * 3 + [900_003] * 3


def test_a_figure_repeated_over_a_whole_sheet_is_refused(read):
    with pytest.raises(ms.InputError, match="as far as XFD1048576,"):
        read(books.packed_ods(f'<table:table table:name="S">{repeated(1_048_576, 16_384)}</table:table>'))


@pytest.mark.parametrize(
    "data",
    [bytes.fromhex("d0cf11e0a1b11ae1"), books.edited(books.xlsx({"People": TABLE}), lambda xml: xml[:-150])],
    ids=["xls", "xlsx"],
)
def test_a_damaged_workbook_is_refused(read, data):
    with pytest.raises(ms.InputError, match="cannot open the workbook"):
        read(data)


@pytest.mark.parametrize(
    ("kind", "cell"), [(books.xlsx, "XFD3"), (books.ods, "XFD3"), (books.xls, "IV3"), (books.xlsx, "G4")]
)
@pytest.mark.parametrize("margin", [0, 2])
def test_a_stray_figure_beside_the_table_is_refused_with_its_address(read, kind, cell, margin):
    rows = [["region", "year", "value"], *([region, 2020, 5] for region in "ABCDE")]
    table = {(row, margin + column): value for row, cells in enumerate(rows) for column, value in enumerate(cells)}
    with pytest.raises(ms.InputError, match=f"cell {cell} holds a figure.*\n +Fix: clear the cell"):
        read(kind({"People": table | {xl_cell_to_rowcol(cell): 7}}))


def test_a_sheet_without_what_where_asks_for_is_passed_over(read):
    def sheet(region, value):
        return {(0, 0): "region", (0, 1): "value", (1, 0): region, (1, 1): value, (2, 0): "C", (2, 1): 3}

    data = books.xlsx({"2019": sheet("A", 1), "2020": sheet("B", 2)})
    assert read(data, where={"region": "B"}) == [2]
    with pytest.raises(ms.InputError) as refused:
        read(data, where={"region": "D"})
    assert [problem.kind for problem in refused.value.problems] == [Kind.NO_MATCH] * 2
