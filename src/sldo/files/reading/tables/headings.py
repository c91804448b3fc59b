"""Headers that place their column: 0.5, wtr_0.5, T 10cm, u (K) @ t=0.1, u(0.1, 0.2) or 2024-01-31."""

import math
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sldo.files.reading.tables.cells import Table, number
from sldo.files.reading.tables.names import TimeRank, position_name, time_rank
from sldo.files.reading.times import parse_date, parse_dates

_NUMBER = r"[-+\u2212]?(?:\d+(?:[.,p]\d+)?|\.\d+)(?:[eE][-+]?\d+)?"
LENGTHS = {"nm": 1e-9, "um": 1e-6, "µm": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0, "km": 1e3, "in": 0.0254, "ft": 0.3048}
SIZES = LENGTHS | {"ns": 1e-9, "us": 1e-6, "µs": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_UNIT = rf"(?:[\s_]*\[?({'|'.join(SIZES)})\]?(?![^\W_]|\s*=))?"
_SETTING = re.compile(rf"([^\W\d_][^\W_]*)\s*=\s*({_NUMBER}){_UNIT}")  # t=0.1 s
_NAMED_POSITION = re.compile(rf"(?<![A-Za-z])([xyz]|lat|lon)_?({_NUMBER}){_UNIT}")  # x0.1_y0.2
# A layer such as 0-5cm, which lies at its middle.
_LAYER = re.compile(r"(?<![\d.])(\d+(?:\.\d+)?)[-\u2013](\d+(?:\.\d+)?)(?= ?[cm]?m(?![a-z]))")
_LENGTH_IN_CAPITALS = re.compile(r"(?<=\d)[ _]?[CMK]?M(?![^\W_])")
_TUPLE = re.compile(r"[(\[]([-+\d.eE]+(?:[,; ]+[-+\d.eE]+){1,2})[)\]]")
_UNITS = re.compile(r"\s+[(\[](.*)[)\]]$|[(\[]([^(\[,]*)[)\]]$")  # u (W/(m*K)) or u[m], but not d(u,x)
_DATE = re.compile(
    r"(\d{4}[-/.]\d\d|\d\d?[- ][A-Za-z]{3,}[- ]\d{4}|\d\d?[-/.]\d\d?[-/.]\d{4}|^(\d+[-/.]){2}\d|^\w+ \d+,? \d{4}).*"
)
# One number. Digits that are part of the name, as in CO2_0.5, follow a letter and are followed by a separator.
_NUMBERED = re.compile(rf"((?:[^\d]|(?<=[^\W\d_])\d+(?=[\s_@(\[]))*?)({_NUMBER}){_UNIT}(\D*)")
_SEPARATORS = " _@:=,;"


@dataclass(frozen=True)
class Heading:
    name: str  # of the quantity; empty if the header is only a place
    units: str = ""
    place: dict[str, Any] = field(default_factory=dict)  # by "t", "x", a parameter, or "" if it is not said
    place_unit: str = ""
    explicit: bool = False  # as in t=0.1, which cannot be a mere name
    separated: bool = True  # as in u_1, unlike u1


def name_and_units(label: str) -> tuple[str, str]:
    """'u (m/s)' is u, in m/s."""
    units = _UNITS.search(label)
    if units is None or not units.start():
        return label, ""
    return label[: units.start()], (units[1] or units[2] or "").strip()


def parse_heading(label: str) -> Heading:
    """The quantity, the units and the place or time that a column's header states."""
    if (value := number(label)) is not None:
        return Heading("", place={"": value}) if math.isfinite(value) else Heading(label)
    if (match := _DATE.search(label)) and parse_date(match[0]) is not None:
        return Heading(*_quantity(label[: match.start()]), {"t": match[0]}, explicit=True)
    if label.isupper():
        label = _LENGTH_IN_CAPITALS.sub(lambda unit: unit[0].lower(), label)
    label = _LAYER.sub(lambda ends: f"{(float(ends[1]) + float(ends[2])) / 2:g}", label)
    settings = list(_SETTING.finditer(label))
    if not settings and len(positions := list(_NAMED_POSITION.finditer(label))) > 1:
        settings = positions
    if settings:
        place = {_key(setting[1]): _value(setting[2]) for setting in settings}
        unit = next((setting[3] for setting in settings if _key(setting[1]) == "t"), settings[0][3])
        return Heading(*_quantity(label[: settings[0].start()].split("@")[0]), place, unit or "", explicit=True)
    if match := _TUPLE.search(label):
        values = [number(text) for text in re.split("[,; ]+", match[1])]
        if None not in values:
            name = re.sub(r",?\s*Point:\s*$", "", label[: match.start()])
            return Heading(*_quantity(name), dict(zip("xyz", values, strict=False)), explicit=True)
    bare, units = name_and_units(label)
    if match := _NUMBERED.fullmatch(bare):
        return _numbered(match, units)
    if not label.endswith(" (1)") and (match := _NUMBERED.fullmatch(label)):  # COMSOL's mark for no unit
        return _numbered(match, "") if number(units) is not None or match[3] else Heading(bare, units)
    return Heading(bare, units)


def _numbered(match: re.Match, units: str) -> Heading:
    """The heading for a match of `_NUMBERED`: a header with one number, such as T_10cm."""
    before, digits, unit, after = match.groups()
    if before.endswith(":"):  # ParaView's components of a vector
        return Heading(match[0], units)
    name, inner_units = _quantity(before)
    key = ""
    if (last := re.search(r"(?:^|[\s_@])([a-z]+|Time|Day)$", name)) and _key(last[1]) in ("t", "x", "y", "z"):
        key = _key(last[1])
        name = name[: last.start()].strip(_SEPARATORS)
    name = "_".join(filter(None, [name, after.strip(_SEPARATORS + ")]")]))
    separated = not before[-1:].isalpha() or bool(unit)
    return Heading(name, units or inner_units, {key: _value(digits)}, unit or "", separated=separated)


def _quantity(text: str) -> tuple[str, str]:
    return name_and_units(text.rstrip(_SEPARATORS + "([").strip())


def _key(word: str) -> str:
    """What a word in a header sets: "t" for a time, a position's usual name, or else the word itself."""
    timed = time_rank(word) in (TimeRank.PLAIN, TimeRank.PHRASE, TimeRank.UNIT) and word not in ("s", "h", "ts", "tt")
    return "t" if timed else position_name(word) or word


def _value(digits: str) -> float | None:
    return number(digits.replace("p", "."))


@dataclass(frozen=True)
class Family:
    """The columns of one quantity, and where their headers place them."""

    columns: list[int]
    headings: list[Heading]

    @property
    def attrs(self) -> dict[str, str]:
        units = {heading.units for heading in self.headings}
        return {"units": units.pop()} if len(units) == 1 and "" not in units else {}

    @property
    def keys(self) -> list[str]:
        return list(self.headings[0].place)

    @property
    def states_times(self) -> bool:
        return self.headings[0].explicit and "t" in self.keys

    @property
    def counts(self) -> bool:
        """Whether the numbers may only count the columns, as in u1, u2, u3."""
        first = self.headings[0]
        if first.explicit or first.place_unit or not (first.name or self.keys[0]):
            return False
        values = sorted(heading.place[self.keys[0]] for heading in self.headings)
        return values[0] in (0, 1) and values == [values[0] + k for k in range(len(values))]

    @property
    def may_be_vector(self) -> bool:
        """U_0, U_1 and U_2 may be the components of a vector at one time."""
        return self.counts and len(self.columns) <= 3 and self.keys != ["t"]

    @property
    def place_unit(self) -> str:
        """The smallest of the units in which the headers give their places; empty if they have none."""
        return min({heading.place_unit for heading in self.headings} - {""}, key=SIZES.__getitem__, default="")

    @property
    def place_attrs(self) -> dict[str, str]:
        return {"units": self.place_unit} if self.place_unit else {}

    def places(self, key: str, where: str = "The header") -> np.ndarray:
        """Each column's value of `key`: numbers in the unit `place_unit`, or dates."""
        values = np.array([heading.place[key] for heading in self.headings])
        if unit := self.place_unit:
            return values * [SIZES[heading.place_unit or unit] / SIZES[unit] for heading in self.headings]
        return parse_dates(values, where) if values.dtype.kind == "U" else values


def families(table: Table, columns: list[int]) -> dict[str, Family]:
    """By quantity, the columns whose headers place them. A lone T2 or CO2 is only a name."""
    by_name: dict[str, Family] = {}
    for k in columns:
        if (heading := parse_heading(table.labels[k])).place:
            family = by_name.setdefault(heading.name, Family([], []))
            family.columns.append(k)
            family.headings.append(heading)
    by_name = {
        name: family
        for name, family in by_name.items()
        if len(family.columns) > 1 or family.headings[0].explicit or not (name or family.keys[0])
    }
    for family in by_name.values():
        forms = [[(key, type(value)) for key, value in heading.place.items()] for heading in family.headings]
        for k, form in zip(family.columns, forms, strict=True):
            if form != forms[0]:
                raise table.refuse(f"{table.named([family.columns[0], k])} are not of one form. Write them all alike.")
    return by_name
