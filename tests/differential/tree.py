"""SQL text as a tree, so that a failing statement can be made smaller."""

from collections.abc import Iterator
from dataclasses import dataclass


@dataclass(frozen=True)
class Node:
    template: str  # With {0}, {1} and so on for the children.
    children: tuple["Node", ...] = ()
    kind: str = ""  # The SQL type of an expression, "optional" for a clause that may go, or nothing.

    def __str__(self) -> str:
        return self.template.format(*self.children)

    def descendants(self) -> Iterator["Node"]:
        for child in self.children:
            yield child
            yield from child.descendants()

    def smaller(self) -> Iterator["Node"]:
        """Trees with one part dropped or replaced by a part of itself. Some will not be valid SQL."""
        if self.kind == "optional":
            yield text("")
        elif self.kind:
            yield from (part for part in self.descendants() if part.kind == self.kind)
        for i, child in enumerate(self.children):
            for replacement in child.smaller():
                yield Node(self.template, (*self.children[:i], replacement, *self.children[i + 1 :]), self.kind)


def text(sql: str, kind: str = "") -> Node:
    return Node(sql.replace("{", "{{").replace("}", "}}"), (), kind)


def node(template: str, *children: Node, kind: str = "") -> Node:
    return Node(template, children, kind)


def optional(template: str, *children: Node) -> Node:
    return Node(template, children, "optional")


def joined(separator: str, parts: list[Node]) -> Node:
    return Node(separator.join(f"{{{i}}}" for i in range(len(parts))), tuple(parts))
