"""What a channel's name and unit say about it."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from math import tau

# A unit's plain spelling, to the unit that we work in and the factor that leads there.
_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), ("s", 1.0)),
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), ("s", 1e-3)),
    **dict.fromkeys(("us", "μs", "usec", "microsecond", "microseconds"), ("s", 1e-6)),
    **dict.fromkeys(("ns", "nanoseconds"), ("s", 1e-9)),
    **dict.fromkeys(("min", "minute", "minutes"), ("s", 60.0)),
    **dict.fromkeys(("h", "hr", "hour", "hours"), ("s", 3600.0)),
    **dict.fromkeys(("day", "days"), ("s", 86400.0)),
    **dict.fromkeys(("hz", "hertz"), ("Hz", 1.0)),
    **dict.fromkeys(("v", "volt", "volts", "vrms"), ("V", 1.0)),
    **dict.fromkeys(("a", "amp", "amps", "ampere", "arms"), ("A", 1.0)),
    **dict.fromkeys(("pu", "perunit"), ("pu", 1.0)),
    **dict.fromkeys(("%", "pct", "percent"), ("pu", 0.01)),
    **dict.fromkeys(("deg", "degrees", "°", "rad", "hz/s", "rpm", "kva", "mva"), ("other", 1.0)),
    **{"mhz": ("Hz", 1e-3), "khz": ("Hz", 1e3), "rad/s": ("Hz", 1 / tau)},
    **{"kv": ("V", 1e3), "mv": ("V", 1e-3), "ka": ("A", 1e3), "ma": ("A", 1e-3)},
    **{"w": ("W", 1.0), "kw": ("W", 1e3), "mw": ("W", 1e6)},
    **{"var": ("var", 1.0), "kvar": ("var", 1e3), "mvar": ("var", 1e6)},
}
_CYRILLIC = {"гц": "hz", "град": "deg", "рад": "rad", "вт": "w", "мк": "u", "ое": "pu"}
_CYRILLIC |= dict(zip("авкмрс", "avkmrs", strict=True))
_CYRILLIC_PART = re.compile("|".join(_CYRILLIC))
# Names that other tools give, in words that the rules below know.
_RESPELT = (
    (r"^Subsystem #\d+\||\bS\d+\) ", ""),  # RTDS
    (r"(?<=Voltages\|)N(?=\d)", "node "),
    (r"(?i)^L(?=[123][-_ ]?(?:mag|ang))", "V L"),  # a micro-PMU
    (r"(?i)\b([vi])([abc1p])(?:[a-z]?pm|_m)$", r"\1 \2 mag"),  # a PMU's VAPM or va_m
    (r"(?i)\b([vi])([abc1p])(?:[a-z]?pa|_a)$", r"\1 \2 angle"),
    (r"(?i)^C(?=[123][-_ ]?(?:mag|ang))", "I L"),
    (r"(?<![^\W_])([PQUVI])(?=[A-Z][a-z]{2})", r"\1 "),  # Dynawo's PFilterPu
    (r"(?<![^\W_])(?:IN|In)$", "I n"),
    (r"(?<![^\W_])([VUI])[oOG]$", r"\1 n"),
)
_IN_RAD_S = re.compile(r"dw_[xy] REGF")  # ANDES
_QUANTITY_OF_UNIT = {"Hz": "frequency", "V": "voltage", "A": "current", "W": "p", "var": "q"}
_QUANTITIES = {
    "frequency": r"f|fr?q|d?fre[qkc]\w*|\w*frequenz|fr[eé]q\w*|f(meas|hz|e|grid|pll|dev)|enf"
    r"|omega|ω|dw|df|δf|deltaf|частота|频率",
    "voltage": r"[vu](rms|mag|ph?m|t|pcc|pos|grid|meas|pu|ab?c)?|volt\w*|\w*spannung"
    r"|tensi[oó]ne?|tensão|напряжение|电压",
    "current": r"i(rms|mag|ph?m|ab?c)?|currents?|strom|courant|corriente|ток|电流",
    "q": r"q(meas|out|pcc|sum|pu|e|ac|gen|inv)?|reactive|blindleistung",
    "p": r"p(meas|out|pcc|sum|pu|e|ac|gen|inv)?|active|power|wirkleistung",
}
_UNWANTED = re.compile(
    r"ang|angle|ref|reference|set|setpoint|nom|nominal|rated|dc|[vui]dc|dt|dfdt|rocof|rate|status"
    r"|flag|quality|thd|harmonic|factor|apparent|re|im|real|imag|neg|negative|zero|std|min|max"
    r"|sampling|sample|error|unbalance|der|sag|swell|alarm"
)
_OF_THE_SIGNAL = {"w", "x", "y", "pu", "speed"}
_COMPONENTS = {"0", "d"}  # the zero sequence and the d axis; but beside a phase, a bus or a bay
_TIME = re.compile(
    r"t|ts|tnow|tout|(date|unix|epoch|sim|local|utc)?time(stamp)?s?|utc|epoch|unix|elapsed|date"
    r"|soc|fracsec"
    r"|datum|(uhr)?zeit(stempel)?|temps|heure|tiempo|tempo|hora|tid|tijd|aika|czas|время|时间"
)
_PHASES = {
    **{
        spelt: phase
        for row in ("abc", "rst", "123", ("an", "bn", "cn"), ("l1", "l2", "l3"), "авс")
        for spelt, phase in zip(row, "abc", strict=True)
    },
    **{
        spelt: phase
        for row in (("ab", "bc", "ca"), ("rs", "st", "tr"), ("12", "23", "31"))
        for spelt, phase in zip(row, ("ab", "bc", "ca"), strict=True)
    },
    **{"ba": "ba", "cb": "cb", "21": "ba", "32": "cb", "n": "n"},
}
_BETWEEN_LINES = re.compile(r"\b[a-z]:ul:|line\W(to\W)?line", re.I)  # PowerFactory's, by phase
_BRACKETED = re.compile(r"(.*?)[\[({]([^\[\](){}]*)[\])}](.*)")
_TRAILING = re.compile(r"(.+?)(?: in |\s*[/,]\s*|[\s_]+)((?:rad|hz)[/_]s|[^\s_/,]+)", re.I)


@dataclass(frozen=True)
class Meaning:
    """`quantity` is frequency, voltage, current, p, q or empty. Phases of one set share `stem`."""

    quantity: str = ""
    phase: str = ""  # a, b, c, ab, bc, ca, ba, cb, n or empty
    stem: str = ""
    deviation: bool = False


def unit_of(spelt: str) -> tuple[str, float] | None:
    """Return s, Hz, V, A, W, var, pu or other, and the factor that leads there."""
    plain = re.sub(r"[\s.\[\](){}]", "", unicodedata.normalize("NFKC", spelt))
    if plain in ("mW", "мВт"):
        return "W", 1e-3
    latin = _CYRILLIC_PART.sub(lambda part: _CYRILLIC[part[0]], plain.lower())
    return _UNITS.get(latin.replace("_", "/"))


def split_unit(header: str) -> tuple[str, str]:
    """Return a column's name and unit. `f_hz` keeps its name; `f [Hz]` becomes `f`."""
    header = " ".join(header.split())[:200]
    if _IN_RAD_S.match(header):
        return header, "rad/s"
    if (found := _BRACKETED.fullmatch(header)) and unit_of(found[2]):
        name = f"{found[1].strip()} {found[3].strip()}".strip()
        if found[2].lower() != "a" or meaning(name).quantity in ("", "current"):  # else a phase
            return name or header, found[2].strip()
    if (found := _TRAILING.fullmatch(header)) and (unit := unit_of(found[2])):
        if header[len(found[1]) :].lower().startswith((" in ", "/", " /")):
            return found[1], found[2]
        if is_time(found[1]) if unit[0] == "s" else found[2].lower().strip("([{}])") != "a":
            return header, found[2]
    last = (words(header) or [""])[-1]
    glued = last in ("hz", "pu") or (last in ("ms", "us", "ns") and is_time(header))
    if last == "hz" and re.search(r"m[-_ ]?hz$", header, re.I):
        last = "mhz"
    return header, last if glued else header if unit_of(header) and len(header) > 1 else ""


def words(name: str) -> list[str]:
    """Split a name at signs, digits and capitals."""
    name = re.sub(r"^[a-z]:(?=\w)", "", unicodedata.normalize("NFKC", name))  # PowerFactory's m:
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower())


def is_time(name: str) -> bool:
    """Tell whether a name is that of a time axis."""
    parts = words(name)
    if "t" in parts[1:] or {"zone", "step", "code", "quality", "delta"} & set(parts):
        return False
    return any(map(_TIME.fullmatch, parts))


@lru_cache(maxsize=16384)
def meaning(name: str, unit: str = "", phase: str = "") -> Meaning:
    """Return what a channel measures. Its unit counts for more than its name."""
    name = respelt(name)
    parts = [piece for word in words(name) for piece in _unglued(word)]
    kind = (unit_of(unit) or ("", 1.0))[0]
    if kind and len(parts) > 1 and parts[-1] == unit.lower() != "a":
        parts.pop()
    component = _COMPONENTS & set(parts) and not {"a", "b", "c"} & {*parts, phase.lower()}
    if kind in ("other", "s") or component or any(map(_UNWANTED.fullmatch, parts)):
        return Meaning()
    quantity = _QUANTITY_OF_UNIT.get(kind) or _named_quantity(_variable(name))
    quantity = quantity or _named_quantity(parts)
    if re.fullmatch(r"[VUEI]\w{0,7}:[123]|E[abc]", name):  # as usual in PSCAD
        quantity = quantity or ("current" if name[0] == "I" else "voltage")
        parts = [name[0].lower(), name[1]] if len(name) == 2 else parts
    deviation = any(re.fullmatch(r"δ\w*|d(w|f|freq)|delta\w*|f?dev(iation)?", x) for x in parts)
    named_phase, rest = _take_phase(parts)
    declared = "" if phase.isdecimal() and named_phase else _take_phase(words(phase))[0]
    phase = declared or named_phase
    if quantity == "voltage" and _BETWEEN_LINES.search(name):
        phase = {"a": "ab", "b": "bc", "c": "ca"}.get(phase, phase)
    return Meaning(quantity, phase, " ".join(rest), deviation)


def respelt(name: str) -> str:
    """Return another tool's name for a channel in plain words."""
    for pattern, plain in _RESPELT:
        name = re.sub(pattern, plain, name)
    return name


def device(group: str, name: str) -> tuple[str, ...]:
    """Return the words that tell whose signal it is: those of `Pe GEN 1` and `w GEN 1` agree."""
    if group:
        return (group,)
    parts = words(name)
    return tuple(x for x in parts if not (_named_quantity([x]) or x in _OF_THE_SIGNAL))


def _variable(name: str) -> list[str]:
    """Return the words of the variable that ends a path of elements, which may name anything."""
    found = re.search(r"\b[a-z]:(\w+)[\w:]*$", name)  # PowerFactory's
    found = found or re.search(r"_([PQUVI] ?\w*Pu)$", name.replace("_", " _"))  # Dynawo's
    return words(found[1]) if found else []


def _unglued(word: str) -> list[str]:
    """Split `vab`, `ia`, `ul` and `vga` into the quantity, a stem and the phase."""
    if word in ("in", "via") or word[1:] in ("dc", "ac", "abc", "pcc"):
        return [word]
    found = re.fullmatch(r"([vui])(ab|bc|ca|[abc]n|[abcrnl])(rms)?", word)
    found = found or re.fullmatch(r"([vui])([a-z]|grid|pcc|inv|load|abc|rms)([abc])", word)
    return [piece for piece in found.groups() if piece] if found else [word]


def _named_quantity(parts: list[str]) -> str:
    # Whole words decide before single letters do: "PMU F voltage" is a voltage.
    for chosen in ([part for part in parts if len(part) > 2], parts):
        for quantity, pattern in _QUANTITIES.items():
            if any(re.fullmatch(pattern, part) for part in chosen):
                return quantity
    return ""


def _take_phase(parts: list[str]) -> tuple[str, list[str]]:
    """Return the phase and the other words.

    A letter beside the quantity's own counts most, and a digit least: it may number a bus.
    """
    text = re.sub(r"\bl (\d) l (\d)\b", r"\1\2", " ".join(parts))
    text = re.sub(r"\b(a b|b c|c a|r s|s t|t r)\b", lambda pair: pair[0][::2], text)
    text = re.sub(r"\bl [ln]\b", "line", text)
    parts = re.sub(r"\b([abc123]) n\b", r"\1", re.sub(r"\bl (?=\d)", "", text)).split()
    places = [at for at, part in enumerate(parts) if part in _PHASES]
    if not places:
        return "", parts
    beside = {at + 1 for at, part in enumerate(parts) if part in ("v", "u", "i")}
    at = max(places, key=lambda x: (parts[x].isalpha(), parts[x].isalpha() and x in beside, x))
    again = parts[at] if parts[at] in ("ab", "bc", "ca") else ""  # as in "VAB AB"
    return _PHASES[parts[at]], [part for part in parts[:at] + parts[at + 1 :] if part != again]
