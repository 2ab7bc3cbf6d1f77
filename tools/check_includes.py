"""Fails on an #include that points the wrong way between tenon's folders."""

import re
import sys
from collections.abc import Iterator
from pathlib import PurePosixPath

from tools.session import ROOT

# Each may include those before it.
LAYERS = ["runtime", "algebra", "codegen", "frontend"]
# LLVM's headers take seconds to compile, so few files see them.
LLVM_FOLDERS = ("codegen/ir/", "codegen/jit/")
PUBLIC_HEADER = "frontend/api/tenon.h"
SHELL_FOLDER = "frontend/shell/"
INCLUDE = re.compile(r'\s*#\s*include\s*["<]([^">]+)')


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


def violations() -> Iterator[str]:
    for path in sorted(path for layer in LAYERS for path in (ROOT / layer).rglob("*")):
        if path.suffix not in (".h", ".cpp"):
            continue
        source = path.relative_to(ROOT).as_posix()
        for number, line in enumerate(path.read_text().splitlines(), 1):
            if (include := INCLUDE.match(line)) and (reason := objection(source, include[1])):
                yield f"{source}:{number}: includes {include[1]}, but {reason}"


if __name__ == "__main__":
    sys.exit("\n".join(violations()) or 0)
