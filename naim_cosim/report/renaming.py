"""When a report's files must take other names, make all that it says of them follow."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from naim_cosim.report.document import Block, Code, Document, Paragraph, Section

if TYPE_CHECKING:
    from naim_cosim.report.publish import Report


def renamed(report: "Report", names: Mapping[str, str]) -> "Report":
    """Return the report with new `names`, by the old name of a file or of a folder of files."""
    if not names:
        return report
    renamer = _Renamer(names, report.data.get("command"))
    return replace(
        report,
        summary=renamer.document(report.summary),
        brief=report.brief and renamer.document(report.brief),
        document=renamer.document(report.document),
        data=renamer.data(report.data),
        files={renamer.path(name): content for name, content in report.files.items()},
    )


class _Renamer:
    def __init__(self, names: Mapping[str, str], command: str | None) -> None:
        self._names, self._command = names, command
        self._word = re.compile(rf"(?<=[ =])({'|'.join(map(re.escape, names))})(?=[.,]?( |$))")

    def path(self, name: str) -> str:
        first, slash, rest = name.partition("/")
        return self._names.get(first, first) + slash + rest

    def command(self, line: str) -> str:
        return self._word.sub(lambda found: self._names[found[1]], line)

    def prose(self, text: str) -> str:
        """A folder's name may be an ordinary word, such as events, which stays."""
        return self._word.sub(lambda x: self._names[x[1]] if "." in x[1] else x[1], text)

    def data(self, value: Any, key: str = "") -> Any:
        names_files = key.endswith(("_file", "_files"))
        if isinstance(value, Mapping):
            return {k: self.data(x, key if names_files else str(k)) for k, x in value.items()}
        if isinstance(value, list):
            return [self.data(item, key) for item in value]
        if isinstance(value, str) and key == "command":
            return self.command(value)
        return self.path(value) if names_files and isinstance(value, str) else value

    def document(self, document: Document) -> Document:
        return replace(document, sections=[self._section(each) for each in document.sections])

    def _section(self, section: Section) -> Section:
        return replace(section, blocks=[self._block(each) for each in section.blocks])

    def _block(self, block: Block) -> Block:
        match block:
            case Section():
                return self._section(block)
            case Code(text) if text == self._command:
                return Code(self.command(text))
            case Paragraph(text):
                return replace(block, text=self.prose(text))
        return block
