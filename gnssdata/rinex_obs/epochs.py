"""Walks the body of an observation file from one epoch line to the next."""

import re
from typing import NamedTuple

from gnssdata.file_fields import calendar_seconds, check_table_size
from gnssdata.rinex_header import VERSION_LABEL, header_line, read_header
from gnssdata.rinex_obs.header import FIELD_WIDTH, VALUE_WIDTH, Header, parse_header, updated
from gnssdata.text_file import TextFile

MAX_HEADER_CHANGES = 1000
NAMES_PER_RINEX2_LINE = 12

_DATED = re.compile(
    rb">? {0,3}(\d{1,4} +\d\d? +\d\d? +\d\d? +\d\d?) +(\d{0,2}\.\d+)"
    rb"(?: {1,2}([0-6])|   )([ \d]{0,2}\d)?"
)
_UNDATED_EVENT = re.compile(rb"[> ][ 0.]{24,32}  ([2-5])([ \d]{0,2}\d)? *$")
_LABELLED = re.compile(rb".{60}[A-Z#][A-Z #/:]{4}")
_POWER_FAILURE, _SLIP_REPORT = 1, 6


class Epoch(NamedTuple):
    """One block of observations."""

    row: int
    time_s: float
    """In the file's own time system."""
    first_record_row: int
    n_records: int
    names: bytes
    """Three characters for each record in RINEX 2; later versions name them line by line."""
    header_index: int
    power_failed: bool


class EpochWalk:
    """The file's observation epochs, and each state of the header that they were written under."""

    def __init__(self, file: TextFile) -> None:
        self._file, self._n_rows = file, len(file)
        lines = read_header(file)
        self.headers = [parse_header(file, lines)]
        self.end_of_header_row = lines[-1].row
        self.epochs: list[Epoch] = []
        self.cut_off = file.stream_cut_off
        row = self.end_of_header_row + 1
        while row < self._n_rows:
            row = self._step(row)

    def _step(self, row: int) -> int:
        """Take in whatever starts on this row, and give the row after it."""
        line = self._file.line(row)
        if dated := _DATED.match(line):
            _, _, digit, digits = dated.groups(b"0")
            flag, count = int(digit), int(digits.replace(b" ", b""))
            if _POWER_FAILURE < flag < _SLIP_REPORT:
                return self._event(row + 1, count)
            if dated[4]:
                return self._observations(row, dated, flag, count)
        elif not line.strip():
            return row + 1
        elif undated := _UNDATED_EVENT.match(line):
            return self._event(row + 1, int((undated[2] or b"0").replace(b" ", b"")))
        elif header_line(self._file, row).label == VERSION_LABEL:
            return self._next_file(row)
        elif _LABELLED.match(line):
            return self._event(row, 1)
        if row < self._n_rows - 1 or not self._file.ends_in_mid_line:
            raise self._file.error(row, "expected an epoch line")
        return self._cut()

    def _cut(self) -> int:
        self.cut_off = True
        return self._n_rows

    def _event(self, first_row: int, count: int) -> int:
        """Apply an event's header records. Their count may be wrong, so look at the lines too."""
        row = first_row
        while row < self._n_rows:
            line = self._file.line(row)
            labelled = _LABELLED.match(line)
            if not labelled and (row >= first_row + count or _DATED.match(line)):
                break
            row += 1
        lines = (header_line(self._file, index) for index in range(first_row, row))
        self._use(updated(self._file, self.headers[-1], lines), first_row)
        return row

    def _next_file(self, row: int) -> int:
        """Files joined end to end have a whole header between them."""
        lines = read_header(self._file, row)
        header, first = parse_header(self._file, lines), self.headers[0]
        if (header.version >= 3, header.time_system) != (first.version >= 3, first.time_system):
            raise self._file.error(row, "a second file in another version or time system")
        self._use(header, row)
        return lines[-1].row + 1

    def _use(self, header: Header, row: int) -> None:
        if header != self.headers[-1]:
            if len(self.headers) > MAX_HEADER_CHANGES:
                cause = f"the header changes more than the limit of {MAX_HEADER_CHANGES} times"
                raise self._file.error(row, cause)
            self.headers.append(header)

    def _observations(self, row: int, dated: re.Match[bytes], flag: int, count: int) -> int:
        header = self.headers[-1]
        names, first_row = (b"", row + 1) if header.version >= 3 else self._names(row, dated, count)
        end_row = first_row + count * header.lines_per_record
        is_last = end_row >= self._n_rows
        if is_last and end_row - max(header.lines_per_record - 1, 0) > self._n_rows:
            return self._cut()
        if flag == _SLIP_REPORT:
            return end_row
        try:
            time_s = calendar_seconds(dated[1], dated[2])
        except ValueError:
            raise self._file.error(row, "not a valid date and time") from None
        state = len(self.headers) - 1
        epoch = Epoch(row, time_s, first_row, count, names, state, flag == _POWER_FAILURE)
        if is_last and not self._is_whole(epoch, end_row):
            return self._cut()
        self.epochs.append(epoch)
        check_table_size(self._file.path, len(self.epochs), 0)
        return end_row

    def _names(self, row: int, dated: re.Match[bytes], count: int) -> tuple[bytes, int]:
        """The satellites that a RINEX 2 epoch lists, and the row after the list."""
        width, start = 3 * NAMES_PER_RINEX2_LINE, dated.end()
        names = dated.string[start : start + width].ljust(width)
        while len(names) < 3 * count:
            row += 1
            line = self._file.line(row) if row < self._n_rows else b""
            names += line[32 : 32 + width].ljust(width)
        return names[: 3 * count], row + 1

    def _is_whole(self, epoch: Epoch, end_row: int) -> bool:
        """Tell a last record that was cut from one whose trailing blanks were trimmed."""
        file = self._file
        if not epoch.n_records:
            return True
        header, last_line = self.headers[-1], file.line(self._n_rows - 1)
        first_row = end_row - header.lines_per_record
        reached = self._n_rows - 1 - first_row, len(last_line)
        into_field = (len(last_line) - header.place_of(0)[1]) % FIELD_WIDTH
        if 0 < into_field < VALUE_WIDTH and last_line[-into_field:].strip():
            return False
        if end_row == self._n_rows and not file.ends_in_mid_line:
            return True
        if not file.ends_in_mid_line:
            reached = reached[0] + 1, 0
        whole = reached >= self._usual_end(epoch, first_row)
        if whole and end_row > self._n_rows:
            file.warn("the last record is cut short by a line, which was taken to be blank")
        return whole

    def _usual_end(self, epoch: Epoch, first_row: int) -> tuple[int, int]:
        """The line and column where this epoch's last satellite last ended its values."""
        file, header = self._file, self.headers[-1]
        name = epoch.names[-3:] or file.line(first_row)[:3]
        for earlier in reversed(self.epochs[-10:]):
            for index in range(earlier.n_records * (earlier.header_index == epoch.header_index)):
                row = earlier.first_record_row + index * header.lines_per_record
                if name == (earlier.names[3 * index : 3 * index + 3] or file.line(row)[:3]):
                    lines = [file.line(row + k) for k in range(header.lines_per_record)]
                    last = max((k for k, line in enumerate(lines) if line.strip()), default=0)
                    return last, lines[last].rfind(b".") + 4
        line, column = header.place_of(len(header.types) - 1)
        return line, column + VALUE_WIDTH
