"""How a Touchstone file shows that it is mixed-mode: by a keyword, or only in its comments."""

import re
from collections.abc import Sequence

from ..model._modes import ModePort, is_mixed, plain_ports

OWN_COMMENT = "Mixed-mode ports:"
_OWN_PORT = re.compile(r"([dcs])([1-9][0-9]{0,3})(?:=([0-9]{1,4}(?:,[0-9]{1,4})?))?")
_DESCRIPTOR = re.compile(r"([dc])([0-9]{1,4},[0-9]{1,4})|(s)([0-9]{1,4})")
# Keysight lists <Sdd11,Sdc11,…>, and Rohde & Schwarz heads the columns re:Sdd11 im:Sdd11.
_LABEL = re.compile(r"(?<![a-z0-9])s([dcs]{2})?_?([1-9])_?([1-9])(?![0-9])")
# Field solvers name the ports, as in Port[1] = Diff1.
_PORT_NAME = re.compile(r"port\s*\[([0-9]{1,4})\]\s*=\s*(d|c|s|diff|comm)([1-9][0-9]{0,3})")

_Label = tuple[ModePort, ModePort]


class ModeError(Exception):
    """The file is mixed-mode, but its order is not clear."""


def own_comment(ports: Sequence[ModePort]) -> str:
    words = (f"{port.name}={_listed(port)}".rstrip("=") for port in ports)
    return " ".join([OWN_COMMENT, *words])


def order_keyword(ports: Sequence[ModePort]) -> str:
    return " ".join(["[Mixed-Mode Order]", *(p.mode.upper() + _listed(p) for p in ports)])


def _listed(port: ModePort) -> str:
    return ",".join(map(str, port.terminals))


def stated_ports(order: str | None, comments: Sequence[str], count: int) -> list[ModePort] | None:
    """The ports that [Mixed-Mode Order] or our own comment gives, if there is either."""
    own = _own_ports(comments, count)
    if order is None:
        return own
    ports = _keyword_ports(order, count)
    # The keyword does not number the device's ports, but the comment does.
    if own and [(p.mode, p.terminals) for p in own] == [(p.mode, p.terminals) for p in ports]:
        return own
    return ports


def _keyword_ports(order: str, count: int) -> list[ModePort]:
    matches = [_DESCRIPTOR.fullmatch(w) for w in re.sub(r"\s*,\s*", ",", order.lower()).split()]
    modes = [(m[1] or m[3], tuple(map(int, (m[2] or m[4]).split(",")))) for m in matches if m]
    pairs = [terminals for mode, terminals in modes if mode == "d"]
    groups = pairs + [terminals for mode, terminals in modes if mode == "s"]
    common = [sorted(terminals) for mode, terminals in modes if mode == "c"]
    if (
        len(modes) != len(matches)
        or sorted(port for group in groups for port in group) != list(range(1, count + 1))
        or sorted(common) != sorted(map(sorted, pairs))
    ):
        raise ModeError(
            f"[Mixed-Mode Order] must name each of the {count} ports once, with a D and a C for "
            "each pair, as in D1,3 D2,4 C1,3 C2,4"
        )
    numbered = {frozenset(group): (number, group) for number, group in enumerate(groups, 1)}
    return [ModePort(mode, *numbered[frozenset(terminals)]) for mode, terminals in modes]


def _own_ports(comments: Sequence[str], count: int) -> list[ModePort] | None:
    line = next((line for line in comments if line.lower().startswith(OWN_COMMENT.lower())), None)
    if line is None:
        return None
    matches = [_OWN_PORT.fullmatch(word) for word in line[len(OWN_COMMENT) :].lower().split()]
    ports = [
        ModePort(m[1], int(m[2]), tuple(map(int, m[3].split(","))) if m[3] else ())
        for m in matches
        if m
    ]
    sized = all(len(port.terminals) in (0, 1 if port.mode == "s" else 2) for port in ports)
    if not (sized and len(matches) == count and _distinct(ports, count)):
        raise ModeError(f"the comment {OWN_COMMENT!r} does not name {count} different ports")
    return ports


def _distinct(ports: Sequence[ModePort], count: int) -> bool:
    single = {port.number for port in ports if port.mode == "s"}
    balanced = {port.number for port in ports if port.mode != "s"}
    return len({port.name for port in ports}) == len(ports) == count and not single & balanced


def labelled_ports(
    comments: Sequence[str], count: int
) -> tuple[list[ModePort], bool | None] | None:
    """The mixed-mode ports in another tool's comments, and whether they go by columns if said."""
    text = "\n".join(comments).lower()
    labels: list[_Label] = []
    for modes, out, into in _LABEL.findall(text):
        label = ModePort((modes or "ss")[0], int(out)), ModePort((modes or "ss")[1], int(into))
        if label not in labels[-1:]:
            labels.append(label)
    # The list nearest to the data describes it.
    for start in reversed(range(len(labels) - count**2 + 1)):
        listed = labels[start : start + count**2]
        ports = [out for out, _ in listed[:: count + 1]]
        by_rows = [(out, into) for out in ports for into in ports]
        by_columns = [(out, into) for into in ports for out in ports]
        if _distinct(ports, count) and listed in (by_rows, by_columns):
            return (ports, listed != by_rows) if is_mixed(ports) else None
    named = {int(m[1]): m for line in comments if (m := _PORT_NAME.fullmatch(line.lower()))}
    if set(named) == {port.number for port in plain_ports(count)}:
        ports = [ModePort(m[2][0], int(m[3])) for _, m in sorted(named.items())]
        if _distinct(ports, count) and {"d", "c"} <= {port.mode for port in ports}:
            return ports, None
    mixed = {label for label in labels if is_mixed(label)}
    if len(mixed) >= count**2 or (mixed and "balanced topology" in text):
        raise ModeError("its comments name mixed-mode parameters, but not as one whole matrix")
    return None


def mentions_modes(comments: Sequence[str]) -> bool:
    text = "\n".join(comments).lower()
    return any(modes not in ("", "ss") for modes, _, _ in _LABEL.findall(text)) or bool(
        re.search(r"mixed[- _]?mode|balanced topology", text)
    )
