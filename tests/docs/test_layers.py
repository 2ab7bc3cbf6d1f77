"""The check of includes refuses what the architecture forbids."""

from tools.check_includes import MOST_FILES_IN_FOLDER, violations


def tree(**includes):
    """Headers in runtime/, where a_b stands for the folder a/b, each with the folders that it includes."""

    def header(name):
        return f"runtime/{name.replace('_', '/')}/x.h"

    return {header(name): "".join(f'#include "{header(o)}"\n' for o in used) for name, used in includes.items()}


def test_layers_pass():
    assert list(violations(tree(a=["b", "c"], b=["c"], c=[], a_inner=["a"]))) == []


def test_a_long_cycle_is_named_with_its_places():
    [complaint] = violations(tree(a=["b"], b=["c"], c=["a"]))
    assert "runtime/c/x.h:1: includes runtime/a/x.h" in complaint


def test_a_folder_and_its_child_cannot_include_each_other():
    assert len(list(violations(tree(a=["a_inner"], a_inner=["a"])))) == 1


def test_an_upward_include_and_a_relative_one():
    sources = {"runtime/a/x.h": '#include "algebra/y.h"\n#include "z.h"', "algebra/y.h": "", "runtime/a/z.h": ""}
    upward, relative = violations(sources)
    assert "runtime lies below algebra" in upward
    assert "written from the root" in relative


def test_a_crowded_folder():
    full = {f"runtime/a/{i}.h": "" for i in range(MOST_FILES_IN_FOLDER)}
    assert list(violations(full)) == []
    assert len(list(violations(full | {"runtime/a/more.cpp": ""}))) == 1
