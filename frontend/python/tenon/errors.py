"""The exceptions of PEP 249."""

import builtins
import contextlib
from collections import deque


class Warning(builtins.UserWarning):
    """A remark, such as a guess made about a file."""


class Error(Exception):
    """`code` is the SQLSTATE. `position` counts the statement's characters from 1."""

    def __init__(self, message: str, code: str = "", hint: str = "", position: int | None = None) -> None:
        super().__init__(message, code, hint, position)
        self.message, self.code, self.hint, self.position = message, code, hint, position

    def __str__(self) -> str:
        return self.message + (f"\nHINT: {self.hint}" if self.hint else "")


class InterfaceError(Error): ...


class DatabaseError(Error): ...


class DataError(DatabaseError): ...


class OperationalError(DatabaseError): ...


class IntegrityError(DatabaseError): ...


class InternalError(DatabaseError): ...


class ProgrammingError(DatabaseError): ...


class NotSupportedError(DatabaseError): ...


_CLASSES: dict[str, type[Error]] = {
    "0A": NotSupportedError,
    "21": DataError,
    "22": DataError,
    "23": IntegrityError,
    "25": InternalError,
    "26": ProgrammingError,
    "2B": ProgrammingError,
    "3B": InternalError,
    "3D": ProgrammingError,
    "3F": ProgrammingError,
    "42": ProgrammingError,
    "XX": InternalError,
}


# Only the text of a function's exception passes through the engine, and of several threads' only one.
_recent_causes: deque[tuple[str, BaseException]] = deque(maxlen=16)


def remember_cause(text: str, cause: BaseException) -> None:
    _recent_causes.append((text, cause))


def error_for(code: str, message: str, hint: str = "", position: int | None = None) -> Error:
    error = _CLASSES.get(code[:2], OperationalError)(message, code, hint, position)
    if code == "38000":
        for _ in range(len(_recent_causes)):
            with contextlib.suppress(IndexError):  # Another thread was quicker.
                text, cause = _recent_causes.popleft()
                if message.endswith(f": {text}"):
                    error.__cause__ = cause
                else:
                    remember_cause(text, cause)
    return error
