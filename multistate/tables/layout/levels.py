"""The levels among the regions of a table that is nobody's in particular. Its own totals must bear them out."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from multistate.tables.labels import vocabulary
from multistate.tables.labels.place_names import is_country
from multistate.tables.labels.words import Words, is_total, plain
from multistate.tables.layout.columns import Column, Rows
from multistate.tables.layout.hierarchy import CodeTree, Mismatch, Nesting, ancestors, nested_codes, year_numbers
from multistate.tables.layout.scattered import levels_in_turn, scattered_sums
from multistate.tables.layout.sums import Sums, nested_sums

_WHOLE_COUNTRY = Words(vocabulary.WHOLE_COUNTRY)
_GROUP = re.compile(
    r"world|income|states|countries|members|regions?\b|\barea\b|union|situations|classified|dividend|\bida\b|ibrd|"
    r"africa|america|asia|caribbean|europe|oceania|pacific|[a-z]nesia\b"
)
_UNION = re.compile(r"european union|euro area|eu ?-?\d\d|oecd")
_EXCERPT = re.compile(rf"\W*(of which|thereof|darunter|dar\.|{vocabulary.OF_WHICH})[:, ]+\w")
_CODE = r"[A-Z]{0,4}\d[A-Z\d]*|[A-Z]{2,5}"


def nesting_of(rows: Rows, column: Column) -> Nesting:
    """By the list of countries, by codes, by sums of neighbours, by the form of the labels, or by other sums."""
    if len(column.labels) < 3:
        return Nesting()
    if found := _among_countries(rows, column) or _by_codes(rows, column):
        return found
    by_sums = nested_sums(rows, column)
    shown = [label for label in column.labels if label not in by_sums.hidden]
    has_whole = any(all(outer in by_sums.around.get(label, ()) for label in shown) for outer in by_sums.hidden)
    if has_whole:
        return by_sums
    sums = Sums(rows, column)
    if found := _by_form(sums):
        return _united(found, by_sums)
    scattered = scattered_sums(sums)
    if scattered and len(scattered.hidden) > len(by_sums.hidden):
        by_sums = scattered
    if found := levels_in_turn(sums, by_sums.hidden):
        return _united(found, by_sums)
    by_sums = _with_excerpts(sums, by_sums)
    suspects = by_sums.suspects or _likely_whole(sums, by_sums.hidden) or _unions(sums)
    unmet = _counted_again(sums, by_sums.hidden)
    return replace(by_sums, suspects=suspects, unmet=unmet, doubtful=_pro_rata(sums, by_sums))


def _united(levels: Nesting, subtotals: Nesting) -> Nesting:
    return replace(levels, around=levels.around | subtotals.around, hidden=levels.hidden | subtotals.hidden)


def _with_excerpts(sums: Sums, nesting: Nesting) -> Nesting:
    """A row like `of which Leeds` is a part of the one above it, and is hidden if that is read."""
    labels, around, hidden = sums.column.labels, dict(nesting.around), set(nesting.hidden)
    above = None
    for label in (labels[at] for at in sums.as_listed):
        if not _EXCERPT.match(plain(label)):
            above = label
        elif above and above not in hidden and label not in around:
            around[label] = (above,)
            hidden.add(label)
    return replace(nesting, around=around, hidden=hidden)


def _pro_rata(sums: Sums, nesting: Nesting) -> list[str]:
    """The sums whose parts are fixed shares of them, so that all their figures prove no more than one does.

    Sums that together cover the table are no chance.
    """
    labels = sums.column.labels
    finest = [at for at in np.flatnonzero(sums.sizes).tolist() if labels[at] not in nesting.hidden]
    if sums.is_thin or all(labels[at] in nesting.around for at in finest):
        return []
    largest_part = {
        outer: at for at in sorted(finest, key=sums.sizes.__getitem__) for outer in nesting.around.get(labels[at], ())
    }
    return [outer for outer, part in largest_part.items() if sums.are_proportional(labels.index(outer), part)]


def _counted_again(sums: Sums, hidden: set[str]) -> list[Mismatch]:
    """The largest region, if it is a sum that those which are read fill two or more times over."""
    labels, largest = sums.column.labels, int(sums.sizes.argmax())
    size, summed = sums.sizes[largest], sums.sizes[[label not in hidden for label in labels]].sum()
    if labels[largest] not in hidden or size < 1000 * sums.unit:
        return []
    times = summed / size
    return [Mismatch(labels[largest], 0, size, summed)] if times > 1.5 and abs(times - round(times)) < 1e-3 else []


def _among_countries(rows: Rows, column: Column) -> Nesting | None:
    """Beside the world and mostly countries, whatever else is called like a group of them, or is large, is one."""
    names = dict(zip(column.labels, zip(*(part.labels for part in column.parts))))
    world = next((label for label, own in names.items() if "world" in map(plain, own)), None)
    others = {label for label, own in names.items() if not any(map(is_country, own))} if world else set()
    if world is None or len(others) > len(names) / 2:
        return None
    years, year = year_numbers(rows)
    table = np.zeros((len(names), len(years)))
    np.add.at(table, (column.codes, year), np.nan_to_num(rows.values))
    sizes = dict(zip(column.labels, table))
    large = {label for label in others if sizes[label].sum() > sizes[world].sum() / 100}
    tiny = {label for label in others if 0 < sizes[label].sum() < sizes[world].sum() / 10_000}
    groups = large | {label for label in others - tiny if _GROUP.search(plain(" ".join(names[label])))}
    summed = np.sum([size for label, size in sizes.items() if label not in groups], axis=0)
    unmet = [
        Mismatch(world, *figures)
        for figures in zip(years, sizes[world], summed)
        if 0.01 * figures[1] < abs(figures[2] - figures[1]) < 0.5 * figures[1]  # rates are much farther off
    ]
    return Nesting({label: (world,) for label in names if label != world}, groups, unmet=unmet)


def _by_codes(rows: Rows, column: Column) -> Nesting | None:
    """Codes that begin with each other, as labels or at their start, count if most parents are their parts' sum."""
    for part in column.parts:
        codes = tuple(label.partition(" ")[0] for label in part.labels)
        if len(set(codes)) < len(codes) or np.mean([bool(re.fullmatch(_CODE, code)) for code in codes]) < 0.9:
            continue
        if len(ancestors(codes, None)) < len(codes) / 2:
            continue
        coded = replace(column, labels=codes, twins=())
        shares = CodeTree(rows, coded, None).shares()
        if shares.size > 1 and (np.abs(shares - 1) < 1e-3).mean() > 0.6:
            return _with_root(rows, column, _renamed(nested_codes(rows, coded, None), dict(zip(codes, column.labels))))
    return None


def _renamed(nesting: Nesting, label: dict[str, str]) -> Nesting:
    return Nesting(
        {label[code]: tuple(label[outer] for outer in others) for code, others in nesting.around.items()},
        {label[code] for code in nesting.hidden},
        {(label[code], year) for code, year in nesting.doubled},
        [mismatch._replace(whole=label[mismatch.whole]) for mismatch in nesting.unmet],
    )


def _with_root(rows: Rows, column: Column, nesting: Nesting) -> Nesting:
    """The country's own code, such as 00, seldom begins the others."""
    outermost = rows.take(column.where(lambda label: label not in nesting.around))
    above = nested_sums(outermost, next(own for own in outermost.columns if own.role == column.role))
    around = {
        label: (*nesting.around.get(label, ()), *above.around.get((label, *nesting.around.get(label, ()))[-1], ()))
        for label in column.labels
    }
    return replace(
        nesting, around={label: own for label, own in around.items() if own}, hidden=nesting.hidden | above.hidden
    )


def _form(label: str) -> tuple[str, int]:
    """What stands before a name: marks of indentation or a code's letters, and the number of its digits."""
    found = re.match(r"(\W*)(?:([A-Z]{0,4}-?)(\d+))?", label)
    assert found
    return found[1].strip() + (found[2] or ""), len(found[3] or "")


def _by_form(sums: Sums) -> Nesting | None:
    """Regions whose labels have one form are a level, if those of another form have the same sum."""
    for part in sums.column.parts:
        forms = defaultdict(list)
        for at in sums.as_listed:
            forms[_form(part.labels[at])].append(at)
        finest, *coarser = sorted(forms.values(), key=len, reverse=True)
        levels = [level for level in coarser if len(level) < len(finest) and _sum_alike(sums, level, finest)]
        if levels:
            labels = sums.column.labels
            return Nesting(_around(sums, finest, levels), {labels[at] for level in levels for at in level})
    return None


def _sum_alike(sums: Sums, level: list[int], finest: list[int]) -> bool:
    """But for rounding, and in so many digits that it is no chance."""
    size = sums.sizes[finest].sum()
    gap = abs(sums.sizes[level].sum() - size)
    if gap > len(finest) * sums.unit or abs(size) < 1000 * (sums.unit + 2 * gap):
        return False
    return sums.gap(level, finest, sums.series_of_all_ages) < 1e-3 * abs(size)


def _around(sums: Sums, finest: list[int], levels: list[list[int]]) -> dict[str, tuple[str, ...]]:
    """A region lies within the last before it of each coarser level, if the figures of that level agree."""
    labels, around = sums.column.labels, defaultdict(list)
    inner = set(finest)
    for level in levels:
        members: dict[int, list[int]] = {outer: [] for outer in level}
        outer = level[0]
        for at in sums.as_listed:
            if at in members:
                outer = at
            elif at in inner:
                members[outer].append(at)
        for outer, own in members.items():
            if np.isclose(sums.sizes[sorted(set(own) & set(finest))].sum(), sums.sizes[outer], 1e-3):
                for at in own:
                    around[labels[at]].append(labels[outer])
        inner |= set(level)
    return {label: tuple(others) for label, others in around.items()}


def _unions(sums: Sums) -> list[Mismatch]:
    """The European Union or the OECD beside countries, which may or may not be their members."""
    labels = sums.column.labels
    unions = [at for at, label in enumerate(labels) if _UNION.match(plain(label))]
    countries = [at for at, label in enumerate(labels) if is_country(label)] if unions else []
    if not countries or np.nanmax(sums.values) < 100:
        return []
    return [Mismatch(labels[at], 0, sums.sizes[at], sums.sizes[countries].sum()) for at in unions]


def _likely_whole(sums: Sums, hidden: set[str]) -> list[Mismatch]:
    """The largest region, if its name or code is a whole's, or the others sum to about its size or a multiple of it."""
    labels = sums.column.labels
    shown = [at for at, label in enumerate(labels) if label not in hidden]
    largest = max(shown, key=sums.sizes.__getitem__)
    size, rest = sums.sizes[largest], sums.sizes[shown].sum() - sums.sizes[largest]
    if size < 1000 * sums.unit or rest <= 0 or sums.sizes.min() < 0 or np.nanmax(sums.values) < 100:
        return []
    name, times = re.sub(r"^[\W\d]+", "", labels[largest]), rest / size
    is_about = len(shown) > 5 and (
        abs(times - 1) < 0.01 or (round(times) in (2, 3, 4) and abs(times - round(times)) < 2e-4)
    )
    is_the_country = (
        times < 1.01 and len(name) > 3 and sum(is_country(labels[at]) for at in shown) == is_country(name) == 1
    )
    has_their_code = times < 1.01 and _heads_codes(sums.column, largest, shown)
    is_called_whole = name in _WHOLE_COUNTRY or any(is_total(twin.labels[largest]) for twin in sums.column.twins)
    is_suspect = is_about or is_the_country or has_their_code or is_called_whole
    return [Mismatch(labels[largest], 0, size, rest)] if is_suspect else []


def _heads_codes(column: Column, whole: int, shown: list[int]) -> bool:
    """Whether a region's code is the start of all others, filled up with zeros: 11000 beside 11010 and 11020."""
    for part in column.parts:
        codes = {at: "".join(re.findall(r"\d{4,}", part.labels[at])) for at in shown}
        stem = codes[whole].rstrip("0")
        if stem and codes[whole].endswith("00") and all(code.startswith(stem) for code in codes.values()):
            return True
    return False
