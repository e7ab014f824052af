"""Ground acceleration records: read from a user's text file, or generated."""

import re
import statistics
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rarefy.arrays import Array
from rarefy.errors import StudyError, did_you_mean
from rarefy.textfiles import read_text

GRAVITY = 9.80665
UNITS = {"g": GRAVITY, "m/s2": 1.0, "cm/s2": 0.01}

# Beyond these, the units are surely wrong.
_LARGEST_PEAK = 5 * GRAVITY
_LONGEST_STEP = 0.1

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([ed][+-]?\d+)?", re.ASCII | re.IGNORECASE)
# A line that begins with a number, unless it is a title such as "1940 El Centro".
_SAMPLE = re.compile(r"[\s\"',;|]*(?![1-9]\d*[ -]+[^\W\d_]{2})[+-]?([.,]?\d|nan\b|inf\b)", re.IGNORECASE)
# What a spreadsheet leaves in place of a number: neither a header nor a comment.
_LOST_VALUE = re.compile(r"[\"']?(#?n/a|na|#[a-z/0]+[!?])[\"']?\s*([,;|\t]|$)", re.IGNORECASE)
# Just above the samples, this is more likely a damaged sample than a title.
_ENDS_IN_DECIMAL = re.compile(
    r"[^#=:]*[\s,;|\"'][+-]?\d*(\.|(?<=\d),)\d+([ed][+-]?\d+)?[\"']?", re.IGNORECASE
)
_PEER_HEADER = re.compile(r"NPTS\s*=\s*(\d+)[\s,]*DT\s*=\s*(\d*\.\d+(?:E[+-]?\d+)?)", re.IGNORECASE)
_UNIT_IN_HEADER = re.compile(
    r"(?:[_(\[]|\bin |\bunits of )\s*(g|c?m[/_]s(?=\^?2|²|[/_]s))(?![a-z])", re.IGNORECASE
)


@dataclass(frozen=True, eq=False)
class Record:
    """Accelerations in m/s2, (samples,), `step` seconds apart."""

    acceleration: Array
    step: float

    @property
    def duration(self) -> float:
        return (len(self.acceleration) - 1) * self.step

    def at(self, times: Array) -> Array:
        """The acceleration at times from the first sample: padded with zeros, and linear in between."""
        padded = np.append(self.acceleration, 0.0)
        return np.interp(times, self.step * np.arange(len(padded)), padded)

    def scaled_to(self, peak: float) -> "Record":
        """The record with this largest absolute acceleration, in m/s2. One of zeros stays as it is."""
        if not 0 < peak <= _LARGEST_PEAK:
            raise StudyError(f"`peak` is {peak:g}. Give it in m/s2, above 0 and at most {_LARGEST_PEAK:.0f}.")
        return Record(self.acceleration * (peak / (np.abs(self.acceleration).max() or 1.0)), self.step)

    def cut_at(self, duration: float) -> "Record":
        """The samples of the first `duration` seconds."""
        if not self.step <= duration < np.inf:
            raise StudyError(f"`duration` is {duration:g}. Give it in seconds, at least {self.step:g}.")
        return Record(self.acceleration[: round(duration / self.step) + 1], self.step)


def generate_record(seed: int, peak: float, duration: float = 15.0, step: float = 0.02) -> Record:
    """A sum of cosines with random phases and a Clough-Penzien spectrum, which swells and dies away.

    Args:
        seed: Chooses the phases.
        peak: The largest absolute acceleration, in m/s2.
        duration: In seconds.
        step: In seconds.
    """
    omega = np.linspace(0.2, 80.0, 400)
    soil, cutoff = (omega / 15.0) ** 2, (omega / 1.5) ** 2
    damping = 4 * 0.6**2
    spectrum = (1 + damping * soil) / ((1 - soil) ** 2 + damping * soil)
    spectrum *= cutoff**2 / ((1 - cutoff) ** 2 + damping * cutoff)
    # NumPy may change a Generator's stream between releases, but not the raw bits.
    phases = 2 * np.pi * (np.random.PCG64(seed).random_raw(len(omega)) / 2.0**64)

    times = step * np.arange(round(duration / step) + 1)
    envelope = np.minimum(times / 2, 1) ** 2 * np.exp(-0.4 * np.maximum(times - 7, 0))
    acceleration = envelope * (np.cos(np.outer(times, omega) + phases) @ np.sqrt(spectrum))
    return Record(acceleration, step).scaled_to(peak)


def read_record(path: str | Path, units: str, step: float | None = None) -> Record:
    """Read a text file of accelerations, or of evenly spaced times and accelerations.

    Args:
        path: One sample a line, under any header; or an AT2 file of the PEER database.
        units: Those of the accelerations: g, m/s2 or cm/s2.
        step: Seconds between samples; needed where the file has no times.

    Raises:
        StudyError: The file cannot be read in one way only, or contradicts the arguments.
    """
    if units not in UNITS:
        raise StudyError(f"'{units}' is not a unit of acceleration. {did_you_mean(units, UNITS)}")
    path = Path(path)
    try:
        header, lines = _header_and_samples(read_text(path))
    except OSError as error:
        raise StudyError(
            f"The record {path.absolute()} cannot be read: {error.strerror}. Check the path; in a model's "
            "file, `beside=__file__` makes it relative to that file."
        ) from None
    if len(lines) < 2:
        raise StudyError(f"{path} holds fewer than two samples. Give one sample a line.")
    _check_stated_units(path, header, units)
    peer = _PEER_HEADER.search(header)
    table = _peer_table(path, peer, lines) if peer else _table(path, lines, has_step=step is not None)

    if peer or table.shape[1] == 2:
        spacing = float(peer[2]) if peer else _even_step(path, table[:, 0], list(lines))
        if step is not None and not np.isclose(step, spacing, rtol=1e-3):
            raise StudyError(
                f"The times in {path} are {spacing:g} s apart, not {step:g} s. Leave `step` out."
            )
        step = spacing
    if step is None:
        raise StudyError(
            f"{path} has no column of times. Give the seconds between samples, such as step=0.02."
        )
    if not 0 < step <= _LONGEST_STEP:
        raise StudyError(
            f"The samples of {path} are {step:g} s apart, but must be above 0 and at most {_LONGEST_STEP} s "
            "apart. Give times in seconds."
        )
    acceleration = table[:, -1] * UNITS[units]
    peak = np.abs(acceleration).max()
    if peak > _LARGEST_PEAK:
        raise StudyError(f"Read in {units}, {path} peaks at {peak / GRAVITY:.3g} g. Check `units`.")
    return Record(acceleration, step)


def _header_and_samples(text: str) -> tuple[str, dict[int, str]]:
    """The text above the first sample, and the samples' lines by line number."""
    header: dict[int, str] = {}
    samples: dict[int, str] = {}
    for number, raw in enumerate(text.replace("\N{MINUS SIGN}", "-").splitlines(), start=1):
        line = raw.strip()
        if not line.strip(",;|\"' \t\x1a"):
            continue
        if _LOST_VALUE.match(line):
            samples[number] = line
        elif not samples and not _SAMPLE.match(line):
            header[number] = line
        elif not line.startswith("#"):
            samples[number] = line
    above = min(samples, default=0) - 1
    if _ENDS_IN_DECIMAL.fullmatch(header.get(above, "")):
        samples = {above: header.pop(above)} | samples
    return "\n".join(header.values()), samples


def _check_stated_units(path: Path, header: str, units: str) -> None:
    stated = {unit.lower().replace("_", "/").replace("/s", "/s2") for unit in _UNIT_IN_HEADER.findall(header)}
    if stated and units not in stated:
        raise StudyError(
            f"The header of {path} says {' or '.join(sorted(stated))}, but `units` is {units}. "
            "Correct one of them."
        )


def _table(path: Path, lines: dict[int, str], has_step: bool) -> Array:
    """The samples as (samples, 1) or (samples, 2)."""
    bare = [line.strip(",;| \t") for line in lines.values()]
    text = "\n".join(bare)
    # A comma is a decimal mark only where no point is, and something else parts the columns.
    # "0,25" alone could be two columns, and is taken as one number if the caller gave the step.
    parted_otherwise = re.search(r"[;|\t\"]|\d[^\S\n]+[+-]?\d", text)
    decimal_comma = "." not in text and (has_step or parted_otherwise is not None)
    cell = re.compile(r"[^;|\s\"']+" if decimal_comma else r"[^,;|\s\"']+")

    rows = [
        [found.rstrip(",") for found in cell.findall(line) if found.strip(",")] for line in lines.values()
    ]
    expected = min(statistics.mode(map(len, rows)), 2)
    for (number, line), cells in zip(lines.items(), rows, strict=True):
        if len(cells) != expected or not all(_NUMBER.fullmatch(found) for found in cells):
            raise StudyError(
                f"Line {number} of {path} is '{line[:60]}'. Every line below the header must hold an "
                "acceleration, or every line a time and an acceleration, with one kind of decimal mark. "
                "Start a note with #."
            )
    return np.array(
        [[float(found.lower().replace(",", ".").replace("d", "e")) for found in row] for row in rows]
    )


def _peer_table(path: Path, header: re.Match[str], lines: dict[int, str]) -> Array:
    """The samples, (samples, 1), of a file that has several a line and states their number."""
    if "acceleration" not in header.string.lower():
        raise StudyError(f"The header of {path} does not speak of acceleration. Give the record's AT2 file.")
    # A minus sign may touch the number before it.
    cells = re.sub(r"(?<=\d)-", " -", " ".join(lines.values())).split()
    numbers = [found for found in cells if _NUMBER.fullmatch(found)]
    if not len(cells) == len(numbers) == int(header[1]):
        raise StudyError(
            f"{path} announces {header[1]} samples, but holds {len(numbers)} numbers and "
            f"{len(cells) - len(numbers)} other words. Fetch the record again."
        )
    return _table(path, dict(enumerate(numbers, 1)), has_step=True)


def _even_step(path: Path, times: Array, line_numbers: list[int]) -> float:
    gaps = np.diff(times)
    usual = np.median(gaps)
    # Times are often printed with few digits, so a gap may be a little off.
    uneven = np.flatnonzero(~(np.abs(gaps - usual) < 0.3 * usual))
    if len(uneven):
        row = uneven[0] + 1
        raise StudyError(
            f"Times in {path} must rise in even steps, but line {line_numbers[row]} has {times[row]:g} "
            f"after {times[row - 1]:g}. Put the times first, or mend or resample them; "
            "if the record has no times, give `step`."
        )
    return float(f"{(times[-1] - times[0]) / len(gaps):.12g}")
