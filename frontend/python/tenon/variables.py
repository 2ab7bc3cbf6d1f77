"""Tables among the variables of the code that runs a statement."""

import inspect
from collections.abc import Iterator, Mapping
from typing import Any

from tenon.errors import ProgrammingError
from tenon.frames import stream_of
from tenon.result import Result
from tenon.values import is_instance

# These only pass a statement on.
_GO_BETWEENS = ("tenon", "pandas", "polars", "sqlalchemy")
# Python 3.11 gives each of these a frame, which has only the variables that its own code names.
_COMPREHENSIONS = ("<listcomp>", "<setcomp>", "<dictcomp>", "<genexpr>")


def _callers_scopes() -> Iterator[Mapping[str, Any]]:
    frame = inspect.currentframe()
    while frame and str(frame.f_globals.get("__name__")).partition(".")[0] in _GO_BETWEENS:
        frame = frame.f_back
    if frame is None:
        return
    module = frame.f_globals
    while frame and frame.f_globals is module:
        yield frame.f_locals
        frame = frame.f_back if frame.f_code.co_name in _COMPREHENSIONS else None
    yield module


def _as_table(name: str, value: Any) -> Any:
    """None for a value that is no table."""
    if isinstance(value, Result):
        return value._whole_table(name)
    if is_instance(value, "pyarrow", "RecordBatchReader"):
        raise ProgrammingError(
            f'the variable "{name}" can be read only once', "42809", "Register it, or use its read_all()."
        )
    if is_instance(value, "pyarrow.dataset", "Dataset"):
        return value.scanner().to_reader()
    if is_instance(value, "pandas", "Series") or is_instance(value, "polars", "Series"):
        return value.to_frame()
    is_frame = is_instance(value, "pandas", "DataFrame") or is_instance(value, "polars", "LazyFrame")
    return value if is_frame or hasattr(type(value), "__arrow_c_stream__") else None


def find_stream(name: str) -> object | None:
    """The variable of that name or, as with tables, the only one that matches ignoring case."""
    scopes = list(_callers_scopes())
    for scope in scopes:
        if name in scope and (table := _as_table(name, scope[name])) is not None:
            return stream_of(table)
        if name in scope:
            hint = f"The variable of that name is a {type(scope[name]).__name__}, which is no table."
            raise ProgrammingError(f'relation "{name}" does not exist', "42P01", hint)
    for scope in scopes:
        if alike := [own for own in list(scope) if isinstance(own, str) and own.lower() == name.lower()]:
            if len(alike) > 1:
                hint = f'Put it in double quotes, as in "{alike[0]}".'
                raise ProgrammingError(f'several variables are called "{name}"', "42P09", hint)
            table = _as_table(alike[0], scope[alike[0]])
            return None if table is None else stream_of(table)
    return None
