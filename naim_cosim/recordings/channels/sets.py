"""What a channel means in the light of the others: three alike are the phases of one set."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from naim_cosim.recordings.channels.names import Meaning, meaning, respelt
from naim_cosim.recordings.model import Channel, Recording

# How phases are spelt, and where in a name the first one's sign may stand.
_SPELLINGS = {
    **{row: re.compile(rf"(?<=.){row[0]}(?![a-z])") for row in ("abc", "rst", "ryb", "uvw")},
    "123": re.compile(r"(?<=[:(\[])1(?=[)\]]?$)"),  # the elements of an array
}
_OWN_PHASE = re.compile(r"(?<![a-z])[vui][abc](?![a-z])")
_QUANTITY_SIGN = re.compile(r"(?<![a-z])[vui](?=.?$)")


def meanings(recording: Recording) -> dict[Channel, Meaning]:
    """Return each channel's meaning."""
    found = {each: meaning(each.name, each.unit, each.phase) for each in recording.channels}
    by_name = {(each.group, each.name.lower()): each for each in recording.channels}
    for (group, name), channel in by_name.items():
        if group and re.fullmatch(r"u\d?", name) and not channel.unit and (group, "y") in by_name:
            found[channel] = Meaning()  # the input of a Modelica block
        for names, at in _siblings(name):
            three = [each for x in names if (each := by_name.get((group, x)))]
            if len(three) == 3 and not respelt(name).endswith(" angle"):
                found |= _as_phases(three, [found[each] for each in three], name, at)
    return _with_neighbours(found)


def _siblings(name: str) -> Iterator[tuple[list[str], int]]:
    """Yield the names that three phases would have if this were the first, and the sign's place.

    Beside vcb and vcc, vca is phase a of "vc"; beside vr and vs, vt is no terminal voltage.
    """
    own = _OWN_PHASE.search(name)
    for signs, pattern in _SPELLINGS.items():
        places = [each.start() for each in pattern.finditer(name)][:4]
        for at in places:
            if not own or at == own.end() - 1:
                yield [name[:at] + sign + name[at + 1 :] for sign in signs], at
        if places[1:] and not own:  # a branch, named by its two nodes
            yield [pattern.sub(sign, name) for sign in signs], places[0]


def _as_phases(
    three: list[Channel], senses: list[Meaning], name: str, at: int
) -> dict[Channel, Meaning]:
    alike = len({(x.quantity, x.stem) for x in senses}) == 1 and senses[0].quantity
    if alike and len({x.phase for x in senses} - {""}) == 3:
        return {}
    sign = _QUANTITY_SIGN.search(name[:at])
    bare = meaning(name[: sign.end() if sign else at] + name[at + 1 :], three[0].unit)
    if (quantity := bare.quantity or senses[0].quantity) not in ("voltage", "current"):
        return {}
    stem = name[:at] + name[at + 1 :]
    return {each: Meaning(quantity, phase, stem) for each, phase in zip(three, "abc", strict=True)}


def _with_neighbours(found: dict[Channel, Meaning]) -> dict[Channel, Meaning]:
    """Phases a, b and c side by side are one set, even if their names hold a running number.

    So are just three of one name, which is how a tool writes a vector.
    """
    channels = list(found)
    namesakes = Counter(each.title for each in channels)
    for three in zip(channels, channels[1:], channels[2:], strict=False):
        senses = [found[each] for each in three]
        alike = len({(found[x].quantity, x.unit, x.group) for x in three}) == 1
        one_name = len({x.title for x in three}) == 1 and namesakes[three[0].title] == 3
        if alike and one_name and senses[0].quantity in ("voltage", "current"):
            phases = [x.phase for x in senses] if senses[0] != senses[1] else list("abc")
            found |= {x: replace(found[x], phase=p) for x, p in zip(three, phases, strict=True)}
        elif (
            alike and [x.phase for x in senses] == list("abc") and len({x.stem for x in senses}) > 1
        ):
            shared = [w for w in senses[0].stem.split() if all(w in x.stem.split() for x in senses)]
            stem = " ".join([*shared, f"#{three[0].number}"])
            found |= {each: replace(found[each], stem=stem) for each in three}
    return found
