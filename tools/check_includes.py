"""Fails on an #include that points the wrong way, on folders that do not form layers, and on a crowded folder."""

import re
import sys
from collections import Counter
from collections.abc import Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from pathlib import PurePosixPath

from tools.session import ROOT

# Each may include those before it.
LAYERS = ["runtime", "algebra", "codegen", "frontend"]
# LLVM's headers take seconds to compile, so few files see them.
LLVM_FOLDERS = ("codegen/ir/", "codegen/jit/")
PUBLIC_HEADER = "frontend/api/tenon.h"
SHELL_FOLDER = "frontend/shell/"
# About twenty, headers counted, with room for one more source and its header.
MOST_FILES_IN_FOLDER = 22
INCLUDE = re.compile(r'\s*#\s*include\s*["<]([^">]+)')

# The text of each C++ file, by its path from the root.
Sources = Mapping[str, str]


def objection(source: str, header: str) -> str | None:
    """Why this source may not include this header, if it may not."""
    source_layer, header_layer = source.split("/")[0], header.split("/")[0]
    if ".." in PurePosixPath(header).parts:
        return "includes are written from the root"
    if header_layer in ("llvm", "llvm-c") and not source.startswith(LLVM_FOLDERS):
        return f"LLVM stays in {' and '.join(LLVM_FOLDERS)}"
    if header_layer in ("tests", "bench"):
        return "the product does not include its tests"
    if header_layer not in LAYERS:
        return None
    if LAYERS.index(header_layer) > LAYERS.index(source_layer):
        return f"{source_layer} lies below {header_layer}"
    if source == PUBLIC_HEADER:
        return "the public header stands alone"
    if source.startswith(SHELL_FOLDER) and not header.startswith((SHELL_FOLDER, PUBLIC_HEADER)):
        return "the shell uses only the public header"
    return None


def folder_of(path: str) -> str:
    return path.rpartition("/")[0]


def includes(sources: Sources) -> Iterator[tuple[str, int, str]]:
    for source, text in sources.items():
        for number, line in enumerate(text.splitlines(), 1):
            if include := INCLUDE.match(line):
                yield source, number, include[1]


def cycles(sources: Sources) -> Iterator[str]:
    """Folders that include each other, however indirectly. A folder within another counts as its own."""
    # For each folder, those that it includes, with one place that does so.
    uses: dict[str, dict[str, str]] = {}
    for source, number, header in includes(sources):
        if header in sources and folder_of(header) != folder_of(source):
            place = f"{source}:{number}: includes {header}"
            uses.setdefault(folder_of(source), {}).setdefault(folder_of(header), place)
    while True:
        try:
            TopologicalSorter(uses).prepare()
            return
        except CycleError as error:
            folders: list[str] = error.args[1][::-1]
        places = [uses[user].pop(used) for user, used in pairwise(folders)]
        yield "\n  ".join([f"folders must form layers, but {' includes '.join(folders)}", *places])


def violations(sources: Sources) -> Iterator[str]:
    for source, number, header in includes(sources):
        if reason := objection(source, header):
            yield f"{source}:{number}: includes {header}, but {reason}"
        elif header not in sources and f"{folder_of(source)}/{header}" in sources:
            yield f"{source}:{number}: includes {header}, but includes are written from the root"
    yield from cycles(sources)
    for folder, count in Counter(map(folder_of, sources)).items():
        if count > MOST_FILES_IN_FOLDER:
            yield f"{folder}: holds {count} files, but a folder holds at most {MOST_FILES_IN_FOLDER}"


def read_sources() -> Sources:
    paths = sorted(path for layer in LAYERS for path in (ROOT / layer).rglob("*") if path.suffix in (".h", ".cpp"))
    return {path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8") for path in paths}


if __name__ == "__main__":
    sys.exit("\n".join(violations(read_sources())) or 0)
