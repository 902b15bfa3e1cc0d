"""What an export wrote, for the terminal and as JSON."""

from dataclasses import asdict

from naim_cosim.report.document import Code, Document, Section
from naim_cosim.report.publish import Report, file_header
from naim_cosim.studies.export import ExportResult


def export_report(result: ExportResult) -> Report:
    lines = [
        f"{one.model}: {one.path} ({', '.join(one.platforms) or 'source only'})"
        for one in result.exports
    ]
    listing = Document("Exported", [Section("", [Code("\n".join(lines))])])
    data = file_header() | asdict(result)
    return Report(summary=listing, document=listing, data=data)
