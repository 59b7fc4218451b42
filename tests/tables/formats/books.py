"""Workbooks written cell by cell. A workbook is {title: {(row, column): value}}, counted from 0."""

import io
import re
import struct
import zipfile

import openpyxl
import pytest

FORMATTED = object()
"""A cell that has a format and no value."""


def xlsx(sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, cells in sheets.items():
        sheet = book.create_sheet(title)
        for (row, column), value in cells.items():
            if value is FORMATTED:
                sheet.cell(row + 1, column + 1).font = openpyxl.styles.Font(bold=True)
            else:
                sheet.cell(row + 1, column + 1, value)
    book.save(packed := io.BytesIO())
    return packed.getvalue()


def edited(data, edit, rename=str):
    """An xlsx workbook with the XML of its sheets, and the names of their members, changed."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(packed := io.BytesIO(), "w") as copy:
        for member in archive.namelist():
            text = archive.read(member).decode()
            copy.writestr(rename(member), edit(text) if "worksheets/" in member else rename(text))
    return packed.getvalue()


def prefixed_xlsx(sheets):
    return edited(xlsx(sheets), lambda xml: re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x="))


def reordered_xlsx(sheets):
    """The address is a cell's last attribute, in single quotes, and the sheets' members have unusual names."""
    return edited(
        xlsx(sheets),
        lambda xml: re.sub(r'<c r="(\w+)"([^>/]*)', r"<c\2 r='\1'", xml),
        lambda text: text.replace("worksheets/sheet", "worksheets/Blatt"),
    )


def unaddressed_xlsx(sheets):
    """No cell has an address, so empty ones fill the gaps. A row has its number only after a gap."""

    def rows(cells):
        for row, skipped, own in _by_row(cells):
            yield f'<row r="{row + 1}">' if skipped else "<row>"
            for gap, value in own:
                yield "<c/>" * gap
                if isinstance(value, str):
                    yield f'<c t="inlineStr"><is><t>{value}</t></is></c>'
                else:
                    yield '<c s="0"></c>' if value is FORMATTED else f"<c><v>{value}</v></c>"
            yield "</row>"

    contents = (f"<sheetData>{''.join(rows(cells))}</sheetData>" for cells in sheets.values())
    empty = xlsx({title: {} for title in sheets})
    return edited(empty, lambda xml: re.sub("<sheetData( ?/>|></sheetData>)", next(contents), xml))


def _by_row(cells):
    """Each row that has cells, the empty rows before it, and its values with the empty cells before each."""
    rows = {}
    for (row, column), value in sorted(cells.items()):
        rows.setdefault(row, {})[column] = value
    for above, row in zip([-1, *rows], rows):
        own = rows[row]
        yield row, row - above - 1, [(column - left - 1, own[column]) for left, column in zip([-1, *own], own)]


def ods(sheets):
    """As LibreOffice writes it, with empty cells and rows repeated up to the sheet's edges."""

    def empty_cells(count):
        return f'<table:table-cell table:number-columns-repeated="{count}"/>' if count else ""

    def empty_rows(count):
        row = f'<table:table-row table:number-rows-repeated="{count}">{empty_cells(16_384)}</table:table-row>'
        return row if count else ""

    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        if value is FORMATTED:
            return '<table:table-cell table:style-name="bold"/>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    def rows(cells):
        for _, skipped, own in _by_row(cells):
            filled = "".join(empty_cells(gap) + cell(value) for gap, value in own)
            rest = empty_cells(16_384 - sum(gap + 1 for gap, _ in own))
            yield f"{empty_rows(skipped)}<table:table-row>{filled}{rest}</table:table-row>"
        yield empty_rows(1_048_575 - max(cells)[0])

    return packed_ods(
        "".join(
            f'<table:table table:name="{title}"' + (f">{''.join(rows(cells))}</table:table>" if cells else "/>")
            for title, cells in sheets.items()
        )
    )


def packed_ods(tables):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "manifest")
    )
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", f"<manifest:manifest {spaces}/>")
        archive.writestr("content.xml", f"<office:document-content {spaces}>{body}</office:document-content>")
    return packed.getvalue()


def _xlwt_book(sheets):
    xlwt = pytest.importorskip("xlwt")
    book, bold = xlwt.Workbook(), xlwt.easyxf("font: bold on")
    for title, cells in sheets.items():
        sheet = book.add_sheet(title)
        for place, value in cells.items():
            sheet.write(*place, *((None, bold) if value is FORMATTED else (value,)))
    return book


def xls(sheets):
    _xlwt_book(sheets).save(packed := io.BytesIO())
    return packed.getvalue()


def small_xls(sheets):
    """Below 4,096 bytes, LibreOffice stores the workbook in the compound file's sectors of 64 bytes."""
    stream = _xlwt_book(sheets).get_biff_data()
    assert len(stream) < 4096
    end, free, table = 0xFFFFFFFE, 0xFFFFFFFF, 0xFFFFFFFD

    def numbers(values, count=128):
        return struct.pack(f"<{count}I", *values, *[free] * (count - len(values)))

    def entry(title, kind, child, first, size):
        name = f"{title}\0".encode("utf-16-le")
        return struct.pack("<64sHBB3I36xIQ", name, len(name), kind, 1, free, free, child, first, size)

    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack("<16x5H6x", 0x3E, 3, 0xFFFE, 9, 6)
    header += numbers([0, 1, 1, 0, 4096, 2, 1, end, 0, 0], 118)
    directory = entry("Root Entry", 5, 1, 3, 4096) + entry("Workbook", 2, free, 0, len(stream))
    sectors = [numbers([table, end, end, *range(4, 11), end]), directory.ljust(512, b"\0")]
    sectors += [numbers([*range(1, -(-len(stream) // 64)), end]), stream.ljust(4096, b"\0")]
    return header + b"".join(sectors)
