"""The records in a file of sequences: FASTA, bare letters, or an alignment."""

import re
from typing import NamedTuple, Protocol

from .residues import AMINO_ACIDS

ALIKE = 0.4  # the identity from which two lines are taken for homologs
_ALIGNMENT = re.compile(r"(?i)\.(a[23]m|aln|afa|msa)(\.gz)?$")
_ANNOTATION = re.compile(r"(ss|sa|aa)_(pred|conf|dssp)\b")  # HH-suite's records

Line = tuple[int, str]  # its number from 1, and its text


class Text(Protocol):
    """What this module needs of a `Source`."""

    @property
    def name(self) -> str: ...

    @property
    def text(self) -> str: ...

    def lines(self) -> list[Line]: ...

    def fault(self, line: int, text: str, /) -> Exception: ...


class Record(NamedTuple):
    line: int
    name: str
    body: list[Line]

    @property
    def text(self) -> str:
        return "".join(text.strip() for _, text in self.body)

    @property
    def letters(self) -> str:
        return re.sub(r"[\s\d]", "", self.text).upper()


def records_in(source: Text) -> list[Record]:
    """One, or those of an alignment."""
    lines = source.lines()
    if re.match(r"#\d+(,\d+)+\s", source.text):
        raise source.fault(1, "this alignment is of a complex, but a run folds one chain")
    if re.match(r"\s*(# STOCKHOLM|CLUSTAL|MUSCLE \()", source.text):
        return _interleaved(lines)
    if not any(text.lstrip().startswith(">") for _, text in lines):
        return _bare(source, lines)
    records = [Record(0, "", [])]
    for line, text in lines:
        if text.lstrip().startswith(">"):
            records.append(Record(line, text.strip()[1:], []))
        else:
            records[-1].body.append((line, text))
    records = [each for each in records if each.line or each.body]
    records = [each for each in records if not _ANNOTATION.match(each.name)] or [Record(0, "", [])]
    if len(records) > 1 and not _is_alignment(source, records):
        raise source.fault(
            records[1].line, "a second record starts here, but a run folds one sequence"
        )
    return records


def _is_alignment(source: Text, records: list[Record]) -> bool:
    """By the file's name, or by its gaps. In A3M, small letters are outside the columns."""
    widths = {len(re.sub(r"[a-z.]", "", record.text)) for record in records}
    gapped = len(widths) == 1 and any("-" in record.text for record in records)
    return gapped or bool(_ALIGNMENT.search(source.name))


def _interleaved(lines: list[Line]) -> list[Record]:
    """Stockholm and Clustal: blocks with a name and a piece of its sequence on each line."""
    records: dict[str, Record] = {}
    for line, text in lines:
        if text.startswith("CLUSTAL"):
            continue
        if row := re.fullmatch(r"(\S+)\s+([A-Za-z.-]+)(\s+\d+)?\s*", text):
            records.setdefault(row[1], Record(line, row[1], [])).body.append((line, row[2]))
    return list(records.values()) or [Record(0, "", [])]


def _bare(source: Text, lines: list[Line]) -> list[Record]:
    """Without headers: one wrapped sequence, a name above one, or one sequence to a line."""
    rows, whole = [Record(line, "", [(line, text)]) for line, text in lines], Record(0, "", lines)
    if len(rows) < 2:
        return [whole]
    first, second = rows[0].letters, rows[1].letters
    short = len(first) < len(second)
    no_residues = re.search(r"[^\W\d]\d|\d[^\W\d]", rows[0].text) or set(first) - set(AMINO_ACIDS)
    if re.search(r"[|_:=(]", first) or (short and no_residues):
        return [Record(rows[0].line, rows[0].text, lines[1:])]
    if len({len(row.text) for row in rows}) == 1 and first:
        alike = sum(map(str.__eq__, first, second)) >= ALIKE * len(first)
        if _is_alignment(source, rows) or (alike and len(first) % 10):  # none wraps at 56
            return rows
        doubtful = alike
    else:
        doubtful = short or len({len(row.letters) for row in rows[:-1]}) > 1
    if doubtful:
        fix = "put a line >name above the one to fold, and delete the rest"
        raise source.fault(rows[1].line, f"these lines may not be one sequence: {fix}")
    return [whole]
