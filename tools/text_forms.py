"""Turns the values of `--format json` back into their text forms."""

import re
from collections import deque
from typing import Any, NamedTuple


class Shape(NamedTuple):
    kind: str = ""  # "list", "struct", "map", or nothing for any other type.
    children: tuple["Shape", ...] = ()


def shape_of(type_name: str) -> Shape:
    tokens = deque([*re.findall(r'(?:"[^"]*")+|\(\d[\d,]*\)|\[]|\w+|\S', type_name), ")"])

    def take_type() -> Shape:
        shape = Shape()
        while tokens[0] not in (",", ")"):
            if (token := tokens.popleft()) == "[]":
                shape = Shape("list", (shape,))
            elif tokens[0] == "(":
                children = []
                while tokens.popleft() != ")":
                    children.append(take_type())
                shape = Shape(token, tuple(children))
        return shape

    return take_type()


def text_form(value: Any, shape: Shape) -> str | None:
    """None for NULL. Numbers are expected as the text that they were written in."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "t" if value else "f"
    if shape.kind == "list":
        return "{" + ",".join(_item(item, shape.children[0], "list") for item in value) + "}"
    if shape.kind == "map":
        key_shape, value_shape = shape.children
        entries = (f"{_item(key, key_shape, 'map')}={_item(item, value_shape, 'map')}" for key, item in value.items())
        return "{" + ", ".join(entries) + "}"
    fields = zip(value.values(), shape.children, strict=False)
    return "(" + ",".join(_item(item, child, "struct") for item, child in fields) + ")"


def _item(value: Any, shape: Shape, holder: str) -> str:
    if (text := text_form(value, shape)) is None:
        return "" if holder == "struct" else "NULL"
    if holder == "struct":
        needs_quotes = re.search(r'^\Z|["\\(),\s]', text, re.ASCII)
        return '"' + re.sub(r'["\\]', r"\g<0>\g<0>", text) + '"' if needs_quotes else text
    if holder == "list":
        needs_quotes = re.search(r'^(null)?\Z|["\\{},\s]', text, re.ASCII | re.IGNORECASE)
        return '"' + re.sub(r'["\\]', r"\\\g<0>", text) + '"' if needs_quotes and shape.kind != "list" else text
    needs_quotes = re.search(r"""^(null)?\Z|^\s|\s\Z|["'\\{}\[\](),=:]""", text, re.ASCII | re.IGNORECASE)
    return "'" + re.sub(r"['\\]", r"\\\g<0>", text) + "'" if needs_quotes and not shape.kind else text
