"""Python's functions in SQL."""

import datetime
import traceback
import uuid
from collections.abc import Callable, Sequence
from decimal import Decimal
from types import SimpleNamespace
from typing import Any

from tenon import errors
from tenon.values import Description, NativeParameter, as_parameter, checked_text, row_converter

SqlType = str | type

_SQL_TYPES: dict[type, str] = {
    bool: "boolean",
    int: "bigint",
    float: "double precision",
    str: "text",
    bytes: "bytea",
    datetime.date: "date",
    datetime.time: "time",
    datetime.datetime: "timestamp",
    datetime.timedelta: "interval",
    uuid.UUID: "uuid",
}


def _spelling(kind: SqlType) -> str:
    if isinstance(kind, str):
        return checked_text(kind, "a type")
    if kind not in _SQL_TYPES:
        example = "numeric(18,2)" if kind is Decimal else "bigint[]"
        raise errors.ProgrammingError(f"{kind!r} is no SQL type", "42704", f'Spell it in SQL, as in "{example}".')
    return _SQL_TYPES[kind]


class Function:
    """The native layer calls these methods on the threads of a statement."""

    def __init__(
        self,
        name: str,
        function: Callable[..., Any],
        parameter_types: Sequence[SqlType],
        result_type: SqlType,
        vectorized: bool,
    ) -> None:
        if not callable(function):
            raise errors.ProgrammingError(f"a {type(function).__name__} cannot be called", "42804")
        if isinstance(parameter_types, SqlType):
            raise errors.ProgrammingError("the parameter types must be a list or a tuple", "42804")
        if vectorized and not parameter_types:
            raise errors.ProgrammingError("a vectorized function needs a parameter", "42P13")
        self.name = checked_text(name, "the name")
        self.parameter_types = list(map(_spelling, parameter_types))
        self.result_type = _spelling(result_type)
        self.vectorized = bool(vectorized)
        self.convert: Callable[[Sequence[Any]], Sequence[Any]] | None = None
        self._function = function

    def expect(self, arguments: list[Description]) -> None:
        self.convert = row_converter(arguments) or tuple

    def on_row(self, arguments: list[Any]) -> NativeParameter:
        assert self.convert
        return as_parameter(self._function(*self.convert(arguments)))

    def on_arrays(self, schema: object, struct: object) -> Any:
        import pyarrow

        arguments = pyarrow.array(SimpleNamespace(__arrow_c_array__=lambda *_, **__: (schema, struct)))
        results = self._function(*arguments.flatten())
        if not isinstance(results, pyarrow.Array):
            is_stream = hasattr(results, "__arrow_c_stream__")
            results = pyarrow.chunked_array(results).combine_chunks() if is_stream else pyarrow.array(results)
        return results.__arrow_c_array__()

    def failed(self, error: BaseException) -> str:
        text = "".join(traceback.format_exception_only(error)).strip().encode(errors="replace").decode()
        text = text.replace("\0", "")
        errors.remember_cause(text, error)
        return text
