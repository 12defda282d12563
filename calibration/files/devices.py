"""Which device each fact is about, and which devices are the rig's camera, second camera and projector."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from calibration.errors import RigError
from calibration.files.entries import Entry, Names, shared_depth
from calibration.files.facts import POSES, PREVIOUS, Fact, Rank, UnclearKey, agree, directed, fact_of, misfit
from calibration.files.keys import KNOWN
from calibration.files.words import (
    CAMERA,
    LEFT,
    PROJECTOR,
    RIGHT,
    SEVERAL,
    WORLD,
    Device,
    Unnamed,
    device_named,
    direction,
    is_foreign,
    words,
)
from patterns.errors import suggest

SECOND = "second camera"
LENS = ("matrix", "fx", "focal")  # the quantities that show a device to be there
_SIZES = ("size", "width", "height")
_USUAL: dict[Device | None, str] = {
    **dict.fromkeys((CAMERA, LEFT, 1), CAMERA),
    **dict.fromkeys((RIGHT, 2), SECOND),
    PROJECTOR: PROJECTOR,
}


@dataclass(frozen=True)
class Devices:
    """The facts, whose devices are CAMERA, SECOND, PROJECTOR or None. ``guess`` says what was not stated."""

    entries: Sequence[Entry]
    facts: Sequence[Fact]
    guess: str = ""

    def of(self, role: Device | None) -> list[Fact]:
        return [fact for fact in self.facts if fact.device == role]

    def lenses(self, role: str) -> list[Fact]:
        return _lenses(self.of(role))

    def missing(self, what: str, quantity: str, ours: str, advice: str = "") -> UnclearKey:
        names = ", ".join(list(dict.fromkeys(entry.name for entry in self.entries))[:30])
        near = "".join(
            f" {entry.name} is named like one, but {_content(entry)}."
            for entry in [entry for entry in self.entries if misfit(entry, quantity)][:1]
        )
        message = f"found no {what} among the keys ({names or 'none'}).{near} Store it as {ours}. {advice}"
        return UnclearKey(message.rstrip(), ours)


def devices_in(entries: Sequence[Entry], keys: Mapping[str, str]) -> Devices:
    """``keys`` maps our names to the files'. One that several files have is renamed in each."""
    matches = {ours: _matches(entries, ours, theirs) for ours, theirs in keys.items()}
    renamed = {id(entry): ours for ours, found in matches.items() if len(found) > 1 for entry in found}
    chosen = {ours: found[0] for ours, found in matches.items() if len(found) == 1}
    facts = [fact for entry in entries if (fact := fact_of(entry, renamed.get(id(entry))))]
    mapped = [_mapped(entry, ours) for ours, entry in chosen.items()]
    used = {id(entry) for entry in chosen.values()}
    fixed = [fact for fact in facts if fact.rank == Rank.FIXED and id(fact.entry) not in used]
    settled = _is_whole([*mapped, *(replace(fact, device=_USUAL.get(fact.device)) for fact in fixed)])
    facts = _with_scopes(facts, settled)
    lenses = _lenses(facts)
    # Mapping a device's matrix brings the rest of that device with it.
    given = {
        fact.device: _USUAL[KNOWN[ours][1]]
        for ours, entry in chosen.items()
        for fact in lenses
        if fact.entry is entry and KNOWN[ours][0] == "matrix" and fact.device not in (CAMERA, PROJECTOR)
    }
    roles = _roles([*lenses, *(fact for fact in _lenses(mapped) if fact.device == CAMERA)], given, settled)
    cast = [
        each
        for fact in facts
        if id(fact.entry) not in used
        for each in _cast(fact, roles, {lens.device for lens in lenses})
    ]
    return Devices(entries, [*mapped, *cast], "" if given else _guess(lenses, roles))


def _content(entry: Entry) -> str:
    if isinstance(entry.value, str):
        return f"holds {entry.value[:40]!r}, not numbers"
    return "its numbers do not make one"


def _matches(entries: Sequence[Entry], ours: str, theirs: str) -> list[Entry]:
    if ours not in KNOWN:
        advice = f"Put ours first: {theirs}={ours}." if theirs in KNOWN else suggest(ours, sorted(KNOWN))
        raise RigError(f"{ours!r} is not one of our key names. {advice}")
    found = [entry for entry in entries if theirs in (entry.name, ".".join(entry.key))]
    if not found:
        advice = suggest(theirs, [entry.name for entry in entries])
        raise RigError(f"there is no key {theirs!r} to read as {ours}. {advice}")
    return found


def _mapped(entry: Entry, ours: str) -> Fact:
    quantity, device = KNOWN[ours]
    if quantity in POSES and (whole := fact_of(entry, "RT")) and whole.quantity == "pose":
        quantity = "pose"
    unit = read.unit if (read := fact_of(entry)) else None
    return Fact(entry, quantity, _USUAL.get(device), Rank.MAPPED, unit=unit)


def _is_whole(facts: Sequence[Fact]) -> bool:
    """Whether these alone are a rig, with one value for everything. Then files' names change nothing."""
    slots = {(fact.device, fact.quantity): fact for fact in sorted(facts, key=lambda fact: -fact.rank)}
    counts = Counter(quantity for _, quantity in slots)
    if min(counts["matrix"], counts["distortion"]) < 2 or not counts["rotation"] + counts["pose"]:
        return False
    pairs = [(fact, slots[fact.device, fact.quantity]) for fact in facts]
    return all(surer.rank < fact.rank or agree(fact, surer) for fact, surer in pairs)


def _lenses(facts: Iterable[Fact]) -> list[Fact]:
    return [fact for fact in facts if fact.quantity in LENS]


def _inside(fact: Fact, scope: Names) -> bool:
    return fact.entry.scope[: len(scope)] == scope


def _with_scopes(facts: list[Fact], settled: bool) -> list[Fact]:
    """The facts, with what their groups, files and folders say of them, from the inside out."""
    facts = [
        replace(each, device=CAMERA) if each.quantity in LENS and each.device is None else each
        for each in facts
    ]
    held = {lens.entry.scope[:depth] for lens in _lenses(facts) for depth in range(len(lens.entry.scope) + 1)}
    facts = [replace(fact, rank=Rank.ASIDE) if _is_aside(fact, held) else fact for fact in facts]
    scopes = {fact.entry.scope[: depth + 1]: None for fact in facts for depth in range(len(fact.entry.scope))}
    before = facts
    for scope in sorted(scopes, key=len, reverse=True):
        facts = _handed_down(facts, scope, _device_of(scope, facts, settled))
    if settled:
        pairs = zip(before, facts, strict=True)
        facts = [old if old.rank == Rank.FIXED and new.inherited else new for old, new in pairs]
    for order, scope in enumerate(_unnamed(facts)):
        facts = _handed_down(facts, scope, Unnamed(order))
    return facts


def _is_aside(fact: Fact, held: set[Names]) -> bool:
    scope = fact.entry.scope
    groups = range(len(fact.entry.file), len(scope))
    return any(
        is_foreign(scope[at]) and (fact.quantity in LENS or scope[: at + 1] not in held) for at in groups
    )


def _device_of(scope: Names, facts: Sequence[Fact], settled: bool) -> Device | None:
    """The one device that a scope is about, by its name, by a name stored in it, or by its only lens."""
    inner = {fact.device for fact in _lenses(facts) if _inside(fact, scope)}
    if len(inner) > 1:
        return None
    own = next(iter(inner), None)
    if settled and any(fact.rank == Rank.FIXED and _inside(fact, scope) for fact in _lenses(facts)):
        return own
    labels = [fact.entry.value for fact in facts if fact.quantity == "label" and fact.entry.scope == scope]
    named = [device_named(words(name)) for name in (scope[-1], *labels)]
    sides = [each for each in named if each in (LEFT, RIGHT, PROJECTOR)]
    if sides and own != PROJECTOR:
        return sides[0]
    if own not in (None, CAMERA):
        return own
    # A number that stands alone beside no lens may count views.
    counts_devices = own or not (is_foreign(scope[-1]) or scope[-1].isdecimal()) or "cam" in scope[-1].lower()
    return named[0] if named[0] not in (None, SEVERAL) and counts_devices else own


def _handed_down(facts: Sequence[Fact], scope: Names, device: Device | None) -> list[Fact]:
    inner = {fact.device for fact in _lenses(facts) if _inside(fact, scope)}
    ends = direction(words(scope[-1]))
    result = []
    for fact in facts:
        if _inside(fact, scope):
            unplaced = fact.quantity in POSES and fact.device is None and fact.origin is None
            if unplaced and ends and ends[0] != ends[1]:
                fact = directed(fact, *ends) or replace(fact, rank=Rank.ASIDE)
            elif device is not None and fact.origin in (None, WORLD, PREVIOUS):
                fact = _inheriting(fact, device, inner)
        result.append(fact)
    return result


def _inheriting(fact: Fact, device: Device, inner: set[Device | None]) -> Fact:
    if fact.device == device or fact.device not in (None, CAMERA, *inner):
        return fact
    if fact.device == CAMERA and inner - {CAMERA}:  # beside a lens that has a name, "camera" is another
        return fact
    rank = max(fact.rank, Rank.WORDED) if fact.quantity in (*POSES, *_SIZES) else fact.rank
    return replace(fact, device=device, inherited=True, rank=rank)


def _unnamed(facts: Sequence[Fact]) -> list[Names]:
    """The files or groups that hold a lens each under the same kind of name. An unshifted one comes first."""
    lenses = _lenses(facts)
    plain = [fact for fact in lenses if fact.device == CAMERA]
    best = min((fact.rank for fact in plain), default=None)
    plain = [fact for fact in plain if fact.rank == best]
    if len({fact.device for fact in lenses}) > 1 and all(agree(plain[0], fact) for fact in plain):
        return []
    depth = shared_depth([fact.entry.scope for fact in plain]) + 1
    scopes = list(dict.fromkeys(fact.entry.scope[:depth] for fact in plain))
    if len(scopes) < 2 or any(len(scope) < depth for scope in scopes):
        return []
    shifted = [
        fact for fact in facts if fact.quantity == "projection" and fact.numbers().ravel()[3::4][:3].any()
    ]
    return sorted(scopes, key=lambda scope: any(_inside(fact, scope) for fact in shifted))


def _roles(
    lenses: Sequence[Fact], given: Mapping[Device | None, str], settled: bool
) -> dict[Device | None, str]:
    found = list(dict.fromkeys(fact.device for fact in lenses))
    numbered = sorted(each for each in found if isinstance(each, int))
    roles = dict(_USUAL)
    if not settled and not {*numbered} <= {1, 2}:
        del roles[1], roles[2]
        roles.update(zip(numbered, (CAMERA, SECOND), strict=False))
    roles |= given
    free = [role for role in (CAMERA, SECOND) if role not in map(roles.get, found)]
    roles.update(
        zip(
            sorted(each for each in found if isinstance(each, Unnamed) and each not in given),
            free,
            strict=False,
        )
    )
    if {PROJECTOR, CAMERA}.intersection(map(roles.get, found)) == {PROJECTOR}:
        roles = {device: CAMERA if role == SECOND else role for device, role in roles.items()}
    kept = {
        device: role for device, role in roles.items() if role not in given.values() or device not in found
    }
    return kept | {CAMERA: CAMERA, PROJECTOR: PROJECTOR} | dict(given)


def _cast(fact: Fact, roles: Mapping[Device | None, str], found: set[Device | None]) -> list[Fact]:
    """The fact about a role instead of a device, or nothing if the device is not in the rig."""
    origin = fact.origin
    if origin == PREVIOUS:
        origin = fact.device - 1 if isinstance(fact.device, int) else CAMERA
    if origin not in (None, WORLD, *roles):
        return []
    cast = replace(fact, device=roles.get(fact.device), origin=roles.get(origin, origin))
    if fact.device == CAMERA and CAMERA not in found and fact.quantity in (*_SIZES, "model", "fisheye"):
        return [cast] + [replace(cast, device=SECOND)] * (fact.rank != Rank.FIXED)  # camera_model, of a pair
    unowned = fact.device is None or (fact.inherited and fact.device not in found)
    return [cast] if cast.device or unowned else []


def _guess(lenses: Sequence[Fact], roles: Mapping[Device | None, str]) -> str:
    names = {fact.device: fact.name for fact in reversed(lenses)}
    if all(device in roles and not isinstance(device, Unnamed) for device in names):
        return ""
    taken = [f"{names[device]} is taken for the {role}" for device, role in roles.items() if device in names]
    return f"it holds {len(names)} lenses, and does not say which to use for what. {' and '.join(taken)}."
