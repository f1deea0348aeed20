"""Small workbooks in each format. A sheet is a dict of cells, by row and column from 0."""

import io
import struct
import zipfile

import xlsxwriter

RELATIONSHIPS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


def zipped(parts):
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return output.getvalue()


def xlsx(*sheets):
    output = io.BytesIO()
    with xlsxwriter.Workbook(output) as book:
        for number, cells in enumerate(sheets):
            sheet = book.add_worksheet(f"S{number}")
            for (row, column), value in cells.items():
                sheet.write(row, column, value)
    return output.getvalue()


def ods_of(*tables):
    content = "".join(f'<table:table table:name="S{n}">{rows}</table:table>' for n, rows in enumerate(tables))
    spaces = (f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    body = f"<office:body><office:spreadsheet>{content}</office:spreadsheet></office:body>"
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f"<office:document-content {' '.join(spaces)}>{body}</office:document-content>",
        }
    )


def ods_row(cells, times=1):
    return f'<table:table-row table:number-rows-repeated="{times}">{cells}</table:table-row>' if times else ""


def ods_cell(value=None, times=1):
    start = f'<table:table-cell table:number-columns-repeated="{times}"'
    if isinstance(value, str):
        return f'{start} office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
    if value is None:
        return f"{start}/>" if times else ""
    return f'{start} office:value-type="float" office:value="{value}"/>'


def ods(*sheets):
    def table(cells):
        rows, next_row = "", 0
        for row in sorted({row for row, _ in cells}):
            line, next_column = "", 0
            for column in sorted(column for at, column in cells if at == row):
                line += ods_cell(None, column - next_column) + ods_cell(cells[row, column])
                next_column = column + 1
            rows += ods_row(ods_cell(None, 1024), row - next_row) + ods_row(line)
            next_row = row + 1
        return rows + ods_row(ods_cell(None, 1024), 1_000_000)

    return ods_of(*map(table, sheets))


def xlsb(*sheets):
    def record(kind, data=b""):
        return (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])) + bytes([len(data)]) + data

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    parts, listed, links = {"[Content_Types].xml": "<Types/>"}, b"", ""
    for n, cells in enumerate(sheets):
        data = b""
        for (row, column), value in sorted(cells.items()):
            kind, held = (6, text(value)) if isinstance(value, str) else (5, struct.pack("<d", value))
            data += record(0, struct.pack("<I13x", row)) + record(kind, struct.pack("<I4x", column) + held)
        parts[f"xl/worksheets/{n}.bin"] = record(129) + record(148, bytes(16)) + record(145) + data + record(146)
        listed += record(156, struct.pack("<II", 0, n + 1) + text(f"rId{n}") + text(f"S{n}"))
        links += f'<Relationship Id="rId{n}" Type="{RELATIONSHIPS}/worksheet" Target="worksheets/{n}.bin"/>'
    main = f'<Relationship Id="rId1" Type="{RELATIONSHIPS}/officeDocument" Target="xl/workbook.bin"/>'
    parts["_rels/.rels"] = f"<Relationships>{main}</Relationships>"
    parts["xl/workbook.bin"] = listed + record(144) + record(157, bytes(26)) + record(132)
    parts["xl/_rels/workbook.bin.rels"] = f"<Relationships>{links}</Relationships>"
    return zipped(parts)


def xls(*sheets):
    """A number is whole, and is written as a run of one. A tuple is the kind of a record, and its value."""

    def record(kind, data=b""):
        return struct.pack("<HH", kind, len(data)) + data

    def cell(row, column, value):
        if isinstance(value, tuple):
            return record(value[0], struct.pack("<3H", row, column, 0) + value[1])
        if isinstance(value, str):
            return record(0x204, struct.pack("<4HB", row, column, 0, len(value), 1) + value.encode("utf-16-le"))
        return record(0xBD, struct.pack("<3HIH", row, column, 0, value << 2 | 2, column))

    def heading(starts):
        listed = (record(0x85, struct.pack("<IHBB", at, 0, 2, 0) + b"S%d" % n) for n, at in enumerate(starts))
        return record(0x809, struct.pack("<HH12x", 0x600, 5)) + b"".join(listed) + record(0x0A)

    starts, body = [], b""
    for cells in sheets:
        starts.append(len(heading([0] * len(sheets))) + len(body))
        body += record(0x809, struct.pack("<HH12x", 0x600, 16)) + record(
            0x200, struct.pack("<IIHH2x", 0, 65536, 0, 256)
        )
        body += b"".join(cell(*address, value) for address, value in sorted(cells.items())) + record(0x0A)
    return _compound_file(heading(starts) + body)


def _compound_file(stream):
    """Sector 0 has the table of sectors, 1 the directory, and the rest the one stream."""
    end, free, count = 0xFFFFFFFE, 0xFFFFFFFF, max(8, -(-len(stream) // 512))

    def entry(name, kind, child, first, size):
        title = name.encode("utf-16-le")
        return struct.pack("<64sHBB3I36xIQ", title, len(title) + 2, kind, 1, free, free, child, first, size)

    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack("<16x5H6x", 62, 3, 0xFFFE, 9, 6)
    header += struct.pack("<10I", 0, 1, 1, 0, 4096, end, 0, end, 0, 0)
    table = struct.pack(f"<{count + 2}I", 0xFFFFFFFD, end, *range(3, count + 2), end)
    directory = entry("Root Entry", 5, 1, end, 0) + entry("Workbook", 2, free, 2, count * 512)
    sectors = (header.ljust(512, b"\xff"), table.ljust(512, b"\xff"), directory.ljust(512, b"\0"))
    return b"".join(sectors) + stream.ljust(count * 512, b"\0")
