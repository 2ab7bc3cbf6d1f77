"""Random lists, structs and maps, with the values that tenon should make of them."""

from dataclasses import dataclass, field

import pyarrow as pa

from tests.parquet.tables import TYPES, parse

# pyarrow cannot make these from Python's values within a list.
LEAVES = [leaf for leaf in TYPES if leaf[0] != pa.float16()]
KEYS = [leaf for leaf in LEAVES if leaf[1] in ("text", "integer", "date")]


@dataclass
class Shape:
    arrow: pa.DataType
    sql: str
    kind: str = "leaf"
    children: dict = field(default_factory=dict)
    null_share: float = 0
    pool: list = field(default_factory=list)  # A leaf's values, or the lengths of a list or map.

    def field(self, name):
        return pa.field(name, self.arrow, self.null_share > 0)


def random_leaf(random, leaves=LEAVES):
    arrow, sql, make = random.choice(leaves)
    size = random.choice([0.1, 0.3, 0.6, 1])
    return Shape(arrow, sql, pool=[make(random, size) for _ in range(random.choice([3, 300]))])


def random_shape(random, depth, may_be_leaf=False):
    kind = random.choice(["list", "list", "struct", "struct", "map"] + ["leaf"] * 3 * may_be_leaf) if depth else "leaf"
    lengths = random.choice([[1], [0, 1, 2, 3], [0, 0, 0, 2], [0, 1, 2] * 20 + [40]])
    if kind == "leaf":
        shape = random_leaf(random)
    elif kind == "list":
        element = random_shape(random, depth - 1, True)
        arrow = random.choice([pa.list_, pa.large_list])(element.field("element"))
        shape = Shape(arrow, f"{element.sql}[]", kind, {"element": element}, pool=lengths)
    elif kind == "map":
        key, value = random_leaf(random, KEYS), random_shape(random, depth - 1, True)
        arrow = pa.map_(key.field("key"), value.field("value"))
        shape = Shape(arrow, f"map({key.sql}, {value.sql})", kind, {"key": key, "value": value}, pool=lengths)
    else:
        fields = {f"f{i}": random_shape(random, depth - 1, True) for i in range(random.randint(1, 3))}
        sql = ", ".join(f"{name} {child.sql}" for name, child in fields.items())
        shape = Shape(pa.struct(child.field(name) for name, child in fields.items()), f"struct({sql})", kind, fields)
    shape.null_share = random.choice([0, 0.01, 0.3])
    return shape


def random_value(random, shape):
    if random.random() < shape.null_share:
        return None
    if shape.kind == "struct":
        return {name: random_value(random, child) for name, child in shape.children.items()}
    chosen = random.choice(shape.pool)
    if shape.kind == "list":
        return [random_value(random, shape.children["element"]) for _ in range(chosen)]
    if shape.kind == "map":
        keys = dict.fromkeys(random.choices(shape.children["key"].pool, k=chosen))
        return [(key, random_value(random, shape.children["value"])) for key in keys]
    return chosen


def converted(shape, value, leaf):
    """The value with `leaf(shape, value)` for each leaf. A map may come in any of the readers' forms."""
    if value is None:
        return None
    if shape.kind == "list":
        return [converted(shape.children["element"], element, leaf) for element in value]
    if shape.kind == "struct":
        return {name: converted(child, value[name], leaf) for name, child in shape.children.items()}
    if shape.kind == "map":
        entries = (
            value.items() if isinstance(value, dict) else [e.values() if isinstance(e, dict) else e for e in value]
        )
        return [
            [converted(s, v, leaf) for s, v in zip(shape.children.values(), entry, strict=True)] for entry in entries
        ]
    return leaf(shape, value)


def comparable(shape, values):
    """Within a nested value, -0 becomes 0."""
    return [converted(shape, value, lambda _, v: (v + 0.0).hex() if isinstance(v, float) else v) for value in values]


def parsed(shape, values):
    """From what a session gives."""

    def leaf(shape, value):
        return value if isinstance(value, bool) else parse(str(value), shape.sql)

    return comparable(shape, [converted(shape, value, leaf) for value in values])


def fields_of(name, shape, values):
    """Each field that can be named, at any depth, with its shape and its values."""
    for inner, child in shape.children.items() if shape.kind == "struct" else ():
        own = [value and value[inner] for value in values]
        yield f"{name}.{inner}", child, own
        yield from fields_of(f"{name}.{inner}", child, own)
    if shape.kind == "list":
        yield from fields_of(f"({name}[2])", shape.children["element"], [v[1] if v and v[1:] else None for v in values])
