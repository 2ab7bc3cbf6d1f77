"""Progress, tables and charts."""

import math
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from bench.engines import Run
from tools.answers import difference
from tools.session import ROOT

OUTPUT = ROOT / "build/bench"


def progress(done: int, total: int, what: str) -> None:
    if sys.stderr.isatty():
        bar = "" if done == total else f"[{'#' * (30 * done // total):30}] {what}"
        print(f"\r\x1b[K{bar}", end="", file=sys.stderr, flush=True)


def require_same(what: str, ours: Run, theirs: Run, ordered: bool = False) -> None:
    if problem := difference(ours.rows, theirs.rows, ours.types, ordered):
        raise SystemExit(f"{what}: tenon gives {problem}")


def fastest(runs: Iterable[Run]) -> Run:
    return min(runs, key=lambda run: run.seconds)


def geometric_mean(values: Sequence[float]) -> float:
    return math.exp(sum(map(math.log, values)) / len(values))


def ms(seconds: float) -> str:
    return f"{seconds * 1000:.{1 if seconds < 0.1 else 0}f}"


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """In Markdown."""
    cells = [list(map(str, row)) for row in [header, *rows]]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width if i == 0 else "-" * (width - 1) + ":" for i, width in enumerate(widths)])
    print(f"\n{title}\n")
    for row in cells:
        padded = (
            cell.rjust(width) if i else cell.ljust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        print(f"| {' | '.join(padded)} |", flush=True)


@contextmanager
def chart(name: str, title: str) -> Iterator[Any]:
    """Gives the axes to draw on."""
    import matplotlib

    matplotlib.use("svg")
    matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": name})
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(figsize=(9, 3.6), layout="constrained")
    axes.set(title=title)
    yield axes
    figure.legend(loc="outside right upper", fontsize=8)
    OUTPUT.mkdir(parents=True, exist_ok=True)
    path = OUTPUT / f"{name}.svg"
    figure.savefig(path, metadata={"Date": None})
    pyplot.close(figure)
    print(f"\nChart: {path.relative_to(ROOT)}")


def bar_chart(
    name: str, title: str, groups: Sequence[str], series: Mapping[str, Sequence[float]], unit: str, log: bool = False
) -> None:
    with chart(name, title) as axes:
        width = 0.8 / len(series)
        for i, (label, values) in enumerate(series.items()):
            axes.bar(
                [group - 0.4 + (i + 0.5) * width for group in range(len(groups))],
                values,
                width,
                label=label,
                log=log,
            )
        axes.set_xticks(range(len(groups)), groups, fontsize=8)
        axes.set(ylabel=unit)
