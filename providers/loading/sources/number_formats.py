"""The number formats that turn a spreadsheet's number into a code, such as 00000 or 000-00-0000.

The cell holds 123 while its user sees 00123. calamine gives only the number, so the formats are
read from the workbook's XML.
"""

from __future__ import annotations

import operator
import posixpath
import re
import zipfile
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree
from xml.parsers import expat

_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|.', re.DOTALL)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)(\d+)\]")
_COMPARISONS = {
    "<=": operator.le,
    ">=": operator.ge,
    "<>": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "=": operator.eq,
}
_REFERENCE = re.compile(r"([A-Z]+)(\d+)")


@dataclass(frozen=True)
class _Section:
    condition: tuple[str, int] | None
    #: Each is a digit's place (0, # or ?), or a quotation mark and then literal text.
    tokens: tuple[str, ...]


@dataclass(frozen=True)
class Mask:
    sections: tuple[_Section, ...]
    #: False where it only puts text beside a plain number, as a currency or a unit does.
    makes_code: bool

    def show(self, number: int) -> str:
        for section in self.sections:
            if not section.condition or _COMPARISONS[section.condition[0]](
                number, section.condition[1]
            ):
                break
        else:
            return str(number)
        digits = str(number)
        places = [at for at, token in enumerate(section.tokens) if token in "0#?"]
        shown = [token[1:] for token in section.tokens]
        for at in reversed(places):
            taken, digits = (digits, "") if at == places[0] else (digits[-1:], digits[:-1])
            shown[at] = taken or ("0" if section.tokens[at] == "0" else "")
        return "".join(shown)


def parse_mask(code: str) -> Mask | None:
    """None for a format that shows a quantity or a date, or that changes nothing."""
    sections: list[_Section] = []
    condition = None
    tokens: list[str] = []
    for token in [*_TOKEN.findall(re.sub("(?i)general", "0", code)), ";"]:
        if token == ";":
            if not any(token in "0#?" for token in tokens):
                return None
            sections.append(_Section(condition, tuple(tokens)))
            if condition is None:
                break  # The other sections are for negative numbers, zero and text.
            condition, tokens = None, []
        elif found := _CONDITION.fullmatch(token):
            condition = found[1], int(found[2])
        elif token in "0#?":
            tokens.append(token)
        elif token[0] in '"\\':
            tokens.append('"' + (token[1:-1] if token[0] == '"' else token[1:]))
        elif token[0] in "[_*":
            continue
        elif token.lower() in ".,%@edmyhs":
            return None
        else:
            tokens.append('"' + token)
    outlines = ["".join(token[0] for token in section.tokens) for section in sections]
    makes_code = any(re.search(r'00|[0#?]"+[0#?]', outline) for outline in outlines)
    if not makes_code and not any('"' in outline for outline in outlines):
        return None
    return Mask(tuple(sections), makes_code)


def masked_cells(path: Path, sheet: str) -> dict[int, dict[int, Mask]] | None:
    """The masks by column (from 0) and row (from 1). None if this is not an XML workbook."""
    if not zipfile.is_zipfile(path):
        return None
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return None
        masks = _styles(archive)
        cells: dict[int, dict[int, Mask]] = defaultdict(dict)
        if not masks:
            return cells
        row, column = 0, -1

        def element(tag: str, attributes: dict[str, str]) -> None:
            nonlocal row, column
            tag = tag.rpartition(":")[2]
            if tag == "row":
                row, column = int(attributes.get("r", row + 1)), -1
            elif tag == "c":
                column += 1
                if reference := _REFERENCE.fullmatch(attributes.get("r", "")):
                    row, column = int(reference[2]), column_index(reference[1])
                if mask := masks.get(int(attributes.get("s", 0))):
                    cells[column][row] = mask

        parser = expat.ParserCreate()
        parser.StartElementHandler = element
        with archive.open(sheet_part(archive, sheet)) as part:
            parser.ParseFile(part)
        return cells


def _styles(archive: zipfile.ZipFile) -> dict[int, Mask]:
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    by_format = {
        entry.get("numFmtId"): parse_mask(entry.get("formatCode", ""))
        for entry in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    return {
        index: mask
        for index, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        if (mask := by_format.get(style.get("numFmtId")))
    }


def sheet_part(archive: zipfile.ZipFile, sheet: str) -> str:
    workbook = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    parts = {
        entry.get("name"): targets[value]
        for entry in workbook.iterfind("{*}sheets/{*}sheet")
        for key, value in entry.items()
        if key.endswith("}id")
    }
    return posixpath.normpath(posixpath.join("/xl", parts[sheet])).lstrip("/")


def column_index(letters: str) -> int:
    index = 0
    for letter in letters:
        index = 26 * index + ord(letter) - ord("A") + 1
    return index - 1
