"""Made-up files in the publishers' layouts."""

import xlsxwriter

REGISTER = ["Participant", "Station Name", "Dispatch Type", "DUID", "Reg Cap (MW)", "Max Cap (MW)", "Max ROC/Min"]
EIA = ["Entity ID", "Plant ID", "Generator ID", "Nameplate Capacity (MW)"]
EIA_DATES = {
    "Operating": ["Operating Year"],
    "Planned": ["Planned Operation Year"],
    "Retired": ["Retirement Year"],
    "Canceled or Postponed": [],
}


def workbook(path, sheets, hidden=(), saved_at=None):
    with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd"}) as book:
        book.set_properties({"created": saved_at} if saved_at else {})
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for index, row in enumerate(rows):
                sheet.write_row(index, 0, row)
            if title in hidden:
                sheet.hide()
    return path


def register(path, duids, applied=None, header=REGISTER, mw=60, **options):
    """`applied` is the date of the last application that it names."""
    sheets = {"Units": [header, *(["Acme", "Hill", "Generator", duid, 50, mw, 5] for duid in duids)]}
    if applied:
        sheets["Applications Received"] = [["Applicant", "Date"], ["Acme", applied]]
    return workbook(path, sheets, **options)


def inventory(path, month, plants, dates=EIA_DATES):
    """`plants` has the numbers of the plants on each sheet. Each has one generator, 1."""
    sheets = {
        title: [
            [f"Inventory as of {month}"],
            [*EIA, *dates[title]],
            *([1, plant, 1, 10, *(2020 for _ in dates[title])] for plant in numbers),
        ]
        for title, numbers in plants.items()
    }
    return workbook(path, sheets)
