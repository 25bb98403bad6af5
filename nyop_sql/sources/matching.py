"""How the files of one table fit together: their columns, and what tells their rows apart."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import combinations
from pathlib import Path
from typing import Any

import msgspec
from sqlglot import exp

from nyop_sql.errors import InputError
from nyop_sql.sources.cells.time_formats import formats_of
from nyop_sql.sources.folders import partitions
from nyop_sql.sources.names import tidy, unused
from nyop_sql.sources.notes import Notes, listed, toml_settings
from nyop_sql.sources.parts import TextPart, TypedPart
from nyop_sql.sources.workspace import Workspace
from nyop_sql.spec.table_options import TableOptions
from nyop_sql.support import nodes
from nyop_sql.support.types import TEXT

_SAMPLE_FILES, _SAMPLE_ROWS, _SAMPLE_COLUMNS = 4, 1_000, 12
_MOST_KEY_PARTS = 5
_EXPORT_PART = re.compile(r"part[-_.]?\d|\d+_(part_)?\d+(\.gz)?$|data_\d+\.")


def letters(name: str) -> str:
    """What stays of a name when its punctuation changes."""
    return re.sub(r"[\W_]+", "", name).casefold()


def merges(options: TableOptions, names: Collection[str]) -> dict[str, str]:
    """For each column that `rename` gives the name of another, that other."""
    renamed = {tidy(old).casefold(): tidy(new).casefold() for old, new in options.rename.items()}
    owners: dict[str, str] = {}
    found = {}
    for name in sorted(names, key=lambda name: name.casefold() in renamed):
        owner = owners.setdefault(renamed.get(name.casefold(), name.casefold()), name)
        if owner.casefold() != name.casefold():
            found[name.casefold()] = owner
    return found


def merge_renamed(work: Workspace, parts: Sequence[TextPart | TypedPart]) -> None:
    """Make one column of those that `rename` calls alike, in the parts and in the options."""
    options = work.options
    merged = merges(options, dict.fromkeys(name for part in parts for name in part.names))
    if not merged:
        return
    for part in parts:
        names = [merged.get(name.casefold(), name) for name in part.names]
        for (one, first), (other, second) in combinations(zip(part.names, names, strict=True), 2):
            if first.casefold() == second.casefold():
                raise InputError(
                    f"rename calls both {one!r} and {other!r} alike, and a file has both. "
                    "Change one."
                )
        if isinstance(part, TypedPart):
            cells = dict(zip(names, map(nodes.column, part.names), strict=True))
            part.query = nodes.select(cells, part.query.subquery("part"))
        part.names = names

    def by_owner(given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return {merged.get(tidy(name).casefold(), name): value for name, value in given.items()}

    changed = {
        name: by_owner(getattr(options, name)) for name in ("rename", "types", "null_values")
    }
    work.options = msgspec.structs.replace(options, **changed)


def warn_of_absent_columns(notes: Notes, columns: Mapping[Path, Sequence[str]]) -> None:
    known = {name.casefold(): name for names in columns.values() for name in names}
    layouts = list(dict.fromkeys(map(tuple, columns.values())))
    if renames := _likely_renames(layouts):
        settings = {"rename": renames}
        cause = f"some files have {listed(renames)} where others have {listed(renames.values())}."
        notes.warn(f"{cause} If those are the same, set {toml_settings(settings)}.")
        is_sure = all(letters(old) == letters(new) for old, new in renames.items())
        notes.suggest(settings, "" if is_sure else f"S{cause[1:]}")
    for file, names in columns.items():
        own = {name.casefold() for name in names}
        if absent := [name for folded, name in known.items() if folded not in own]:
            notes.warn(f"{file.name} lacks {listed(absent)}, so its rows are empty there.")


def _likely_renames(layouts: Sequence[Sequence[str]]) -> dict[str, str]:
    """Names that never share a file with one of the last file's, and start or end like it."""
    folded = [{name.casefold() for name in layout} for layout in layouts]
    renames = {}
    for layout, own in zip(layouts[:-1], folded, strict=False):
        added = [name for name in layouts[-1] if name.casefold() not in own]
        for old in (name for name in layout if name.casefold() not in folded[-1]):
            alike = [new for new in added if letters(new) == letters(old)] or [
                new for new in added if _is_short_for(*sorted(map(letters, (old, new)), key=len))
            ]
            if len(alike) == 1 and not any(
                {old.casefold(), alike[0].casefold()} <= f for f in folded
            ):
                renames[old] = alike[0]
                added.remove(alike[0])
    return renames


def _is_short_for(short: str, long: str) -> bool:
    return len(short) > 2 and any(
        rest.isalpha() and rest != long
        for rest in (long.removeprefix(short), long.removesuffix(short))
    )


def suggest_filename(
    work: Workspace, files: Sequence[Path], rows_of: Callable[[Path], exp.Query]
) -> None:
    """Warn where files have rows for the same dates or names, and nothing else tells them apart."""
    path, files = work.options.path or "", files[:_SAMPLE_FILES]
    if len(files) < 2 or work.options.filename:
        return
    if _EXPORT_PART.match(files[0].name) or partitions(path, files[0]):
        return
    types = [work.describe(rows_of(file)) for file in files]
    names = [name for name in types[0] if all(name in own for own in types)][:_SAMPLE_COLUMNS]
    if not names:
        return
    texts = [nodes.call("concat", nodes.cast(nodes.column(name), TEXT)) for name in names]
    samples = [
        work.fetch(nodes.select(texts, rows_of(file).subquery("part")).limit(_SAMPLE_ROWS))
        for file in files
    ]
    if repeated := _repeated_labels([rows for rows in samples if rows]):
        settings = {"filename": unused("file", {name.casefold() for name in types[0]})}
        cause = (
            f"The files repeat each other's {listed(names[:repeated])}, and no column says which "
            "file a row is from."
        )
        work.notes.warn(f"t{cause[1:]} To add one, set {toml_settings(settings)}.")
        work.notes.suggest(settings, f"{cause} Name that column after what the files' names mean.")


def _repeated_labels(samples: Sequence[Sequence[Sequence[str]]]) -> int:
    """How many first columns identify a row within its file but not across files, or else 0."""
    if len(samples) < 2:
        return 0
    columns = range(len(samples[0][0]))
    for at in columns:
        values = [{row[at] for row in rows} for rows in samples]
        is_constant = all(len(found) == 1 for found in values) and max(map(len, samples)) > 1
        is_label = not re.fullmatch(r"-?\d*\.\d+", samples[0][0][at])
        if is_constant and is_label and len(set().union(*values)) == len(samples):
            return 0
    dates = [at for at in columns if formats_of(samples[0][0][at].strip())]
    for count in range(1, min(_MOST_KEY_PARTS + 1, len(columns))):
        labels = [*range(count), *dates]
        keyed = [{tuple(row[at] for at in labels): row for row in rows} for rows in samples]
        if all(len(found) == len(rows) for found, rows in zip(keyed, samples, strict=True)):
            pairs = combinations(keyed, 2)
            differs = any(a[label] != b[label] for a, b in pairs for label in a.keys() & b.keys())
            return count if differs else 0
    return 0
