"""Which table of an older text each table of a newer one is."""

from collections import defaultdict
from collections.abc import Callable

from bridge.patch.editing.tables import Table, folded

Pairs = dict[Table, Table]


def paired(new: list[Table], old: list[Table]) -> Pairs:
    """One in doubt gets none, so that no edit lands on another strip."""
    new_kinds, old_kinds = (_grouped(each, lambda table: table.kind) for each in (new, old))
    pairs: Pairs = {}
    for kind in new_kinds.keys() - {"segment"}:
        pairs |= _of_one_list(new_kinds[kind], old_kinds[kind])
    new_chains, old_chains = (_grouped(each["segment"], chain_name) for each in (new_kinds, old_kinds))
    for output in (each for each in new_kinds["output"] if each in pairs):
        pairs |= _of_one_list(new_chains[chain_name(output)], old_chains[chain_name(pairs[output])])
    return pairs


def chain_name(table: Table) -> object:
    return folded(table.keys.get("output" if table.kind == "segment" else "name"))


def is_reordered(pairs: Pairs, new: list[Table], old: list[Table]) -> bool:
    places = {each: at for at, each in enumerate(old)}
    order = [places[pairs[each]] for each in new if each in pairs]
    return order != sorted(order)


def _of_one_list(new: list[Table], old: list[Table]) -> Pairs:
    if not (new and old):
        return {}
    marked = _by_marks(new, old)
    if len(new) == len(old) and all(map(_may_be, new, old)):
        in_place = dict(zip(new, old, strict=True))
        # With no name or pin to go by, one that equals another's old self may as well have moved there.
        return in_place if _name(old[0]) or marked.items() <= in_place.items() else {}
    return {} if new[0].kind == "segment" and is_reordered(marked, new, old) else marked


def _by_marks(new: list[Table], old: list[Table]) -> Pairs:
    pairs: Pairs = {}
    for mark in (_name, _all_keys, _pin):
        taken = set(pairs.values())
        olds = _grouped([each for each in old if each not in taken], mark)
        for value, tables in _grouped([each for each in new if each not in pairs], mark).items():
            if value is not None and len(tables) == len(olds[value]) == 1:
                pairs[tables[0]] = olds[value][0]
    return pairs


def _may_be(new: Table, old: Table) -> bool:
    if _name(new) == _name(old) or not old.kind:
        return True
    return _pin(new) == _pin(old) if new.kind == "output" else _all_keys(new) == _all_keys(old)


def _name(table: Table) -> str | None:
    return str(folded(table.keys["name"])) if "name" in table.keys else None


def _all_keys(table: Table) -> str:
    return repr({key: value for key, value in table.keys.items() if key not in ("name", "output")})


def _pin(table: Table) -> str | None:
    return repr([table.keys.get(key) for key in ("node", "gpio", "device")]) if table.kind == "output" else None


def _grouped(tables: list[Table], key: Callable[[Table], object]) -> dict[object, list[Table]]:
    groups = defaultdict[object, list[Table]](list)
    for table in tables:
        groups[key(table)].append(table)
    return groups
