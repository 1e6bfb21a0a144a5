"""Tables, rules and requests that between them put every type of parameter in every place that takes one."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

Row = dict[str, Any]
DIALECTS = ("postgres", "mysql", "sqlite")


@dataclass
class Column:
    name: str
    of: str
    # In the order of DIALECTS. On SQLite a column has no type, so that nothing converts a wrongly bound value.
    types: tuple[str, str, str]


@dataclass
class Case:
    """A list of the rows on which the condition holds or, with a patch, an update of them."""

    condition: str
    user: Row
    patch: Row | None = None
    dialects: tuple[str, ...] = DIALECTS


@dataclass
class Table:
    name: str
    columns: dict[str, Column]
    rows: list[Row]
    cases: list[Case]
    user: str
    declarations: str = ""
    relations: str = ""
    # The related rows that the row check needs, by id.
    related: dict[int, Row] = field(default_factory=dict)


@dataclass
class Scalar:
    of: str
    postgres: str
    mysql: str
    values: list[Any]
    # Other values, for a list that is long enough to travel as one parameter.
    filler: list[Any]
    # Compared with, but not stored: some database cannot hold them.
    extremes: list[Any] = field(default_factory=list)
    is_ordered: bool = True


MANY = range(1000, 1600)
TEXTS = ["", "a", "A", "it's", 'a"b', "back\\slash\\", "100%", "%s", "%(a)s", "?", "??", "$1", ":a", "é𝄞", "a\nb", "7"]
TIMES = ["2026-03-31T12:00:00Z", "2026-03-31T12:00:00.000001Z", "1969-12-31T23:59:59.999999Z", "1000-01-01T00:00:00Z"]
LATE_TIMES = ["2106-02-07T06:28:15.999999Z", "2300-01-01T00:00:00.000001Z", "9999-12-31T23:59:59Z"]
SCALARS = [
    Scalar("Bool", "boolean", "BOOLEAN", [True, False], [], is_ordered=False),
    Scalar(
        "Int",
        "bigint",
        "BIGINT",
        [0, -5, 2**31, 2**53 - 1, 2**53, 2**53 + 1, -(2**53) - 1, 2**63 - 1, -(2**63)],
        list(MANY),
    ),
    Scalar(
        "Float",
        "float8",
        "DOUBLE",
        [0.1, 0.30000000000000004, -2.5, 3.0, 2.0**60, 1e21, 1e300, 1.2345678901234567e-6, 5e-324],
        [number + 0.5 for number in MANY],
    ),
    Scalar(
        "Decimal",
        "numeric",
        "DECIMAL(40, 20)",
        ["0", "0.1", "-19.99", "9007199254740993", "1.00000000000000000001", "1"],
        [f"{number}.5" for number in MANY],
    ),
    Scalar("String", "varchar(40)", "VARCHAR(40)", TEXTS, [f"{number}'%?" for number in MANY], ["a\0b"]),
    Scalar("Level", "text", "ENUM('low', 'mid', 'high')", ["low", "mid", "high"], []),
    Scalar(
        "Uuid",
        "uuid",
        "CHAR(36)",
        ["00000000-0000-0000-0000-000000000000", "abcdef01-2345-4678-89ab-cdef01234567"],
        [f"{number:08}-0000-4000-8000-000000000000" for number in MANY],
        is_ordered=False,
    ),
    Scalar(
        "Timestamp",
        "timestamptz",
        "DATETIME(6)",
        TIMES + LATE_TIMES,
        [f"{number + 1}-06-01T00:00:00Z" for number in MANY],
        ["2026-03-31T12:00:00.000000001Z", "0000-06-01T00:00:00Z", "infinity", "-infinity"],
    ),
    Scalar(
        "Date",
        "date",
        "DATE",
        ["2026-03-31", "1969-12-31", "9999-12-31"],
        [f"{number}-06-01" for number in MANY],
        ["0000-06-01", "infinity"],
    ),
    Scalar(
        "Ip",
        "inet",
        "VARCHAR(50)",
        ["192.0.2.7", "192.0.2.0/24", "2001:db8::1", "2001:db8::/32"],
        [f"2001:db8::{number}" for number in MANY],
        is_ordered=False,
    ),
]
ID = Column("id", "Int key", ("integer", "INTEGER", "INTEGER"))
INT = ("bigint", "BIGINT", "")
TEXT = ("text", "TEXT", "")


def scalar_cases(scalar: Scalar) -> Iterator[Case]:
    values = scalar.values
    for value in values + scalar.extremes:
        user = {"one": value}
        yield Case("{ value: user.one }", user)
        # Under a negation the comparison has another form, with tests of how the value is stored.
        yield Case("{ value: { _neq: user.one } }", user)
        yield Case("{ values: { _some: user.one } }", user)
        yield Case("{ record.member: { _neq: user.one } }", user)
        if scalar.is_ordered:
            yield Case("{ value: { _gt: user.one } }", user)
        if scalar.of == "Ip":
            yield Case("{ value: { _within: user.one } }", user)
            yield Case("{ user.one: { _within: model.value } }", user)
        if scalar.of == "String":
            yield Case("[{ value: { _starts_with: user.one } }, { value: { _ends_with: user.one } }]", user)
            yield Case("{ user.one: { _contains: model.value } }", user)
    for many in [], values[::2] + scalar.extremes, values[1::2] + scalar.filler:
        yield Case("{ value: { _in: user.many } }", {"many": many})
        yield Case("{ record.member: { _nin: user.many } }", {"many": many})
        yield Case("{ values: { _some: { _in: user.many } } }", {"many": many})
    yield Case("{ values: user.many }", {"many": values[:2]})
    yield Case("{ value: null }", {})
    for value in [*values, None]:
        user = {"one": values[0]}
        # `copy` is written under a `readonly` that depends on the row.
        patch = {"value": value, "copy": value, "values": [] if value is None else [value], "record": {"member": value}}
        yield Case("{ id: { _neq: 1 } }", user, patch)


def scalar_table(scalar: Scalar) -> Table:
    of, types, values = scalar.of, (scalar.postgres, scalar.mysql, ""), scalar.values
    columns = {
        "id": ID,
        "value": Column("value", f"{of}?", types),
        "copy": Column("copy", f"{of}?", types),
        "values": Column("values", f"[{of}]?", (f"{scalar.postgres}[]", "JSON", "")),
        "record": Column("record", f"{{ member: {of}? }}?", ("jsonb", "JSON", "")),
    }
    rows = [
        {"id": key, "value": value, "copy": value, "values": values[key : key + 2], "record": {"member": value}}
        for key, value in enumerate([*values, None])
    ]
    declarations = "enum Level ordered { low, mid, high }\nreadonly copy on item when { before.copy: user.one }"
    return Table(of, columns, rows, list(scalar_cases(scalar)), f"one: {of}?, many: [{of}]", declarations)


def stored_table(of: str, postgres: str, mysql: str, values: dict[Any, Any]) -> Table:
    """A column in a declared form. `values` maps each value to what the column holds for it."""
    columns = {"id": ID, "value": Column("value", of, (postgres, mysql, ""))}
    rows = [{"id": key, "value": held} for key, held in enumerate([*values.values(), None])]
    name, _, form = of.partition("? stored ")
    scalar = next(scalar for scalar in SCALARS if scalar.of == name)
    operators = ["_eq", "_neq", "_gt"] if scalar.is_ordered else ["_eq", "_neq"]
    cases = [Case(f"{{ value: {{ {by}: user.one }} }}", {"one": value}) for by in operators for value in values]
    for many in list(values)[1:], list(values)[:1] + scalar.filler:
        cases.append(Case("{ value: { _in: user.many } }", {"many": many}))
    cases += [Case("{ id: { _neq: 1 } }", {}, {"value": value}) for value in values]
    user = f"one: {name}?, many: [{name}]"
    return Table(f"stored {form.split()[0]}", columns, rows, cases, user, "enum Level ordered { low, high }")


def stored_tables() -> list[Table]:
    uuids = ["12345678-0000-4000-8000-000000000000", "abcdef01-2345-4678-89ab-cdef01234567"]
    digits = {uuid: uuid.replace("-", "") for uuid in uuids}
    seconds = {"2026-03-31T12:00:00Z": 1_774_958_400, "1969-12-31T23:59:59Z": -1, "infinity": 2**63 - 1}
    milliseconds = {"2026-03-31T12:00:00.001Z": 1_774_958_400_001, "1969-12-31T23:59:59Z": -1000}

    def same(*values: Any) -> dict[Any, Any]:
        return {value: value for value in values}

    return [
        stored_table("String? stored padded", "char(8)", "CHAR(8)", same("a", "A", "%s")),
        stored_table("String? stored citext", "citext", "TEXT", same("a", "A", "%s")),
        stored_table('Level? stored enum "level%"', '"level%"', "ENUM('low', 'high')", same("low", "high")),
        stored_table("Float? stored single", "real", "FLOAT", same(0.5, -3.0, 2.0**20)),
        stored_table("Timestamp? stored zoneless", "timestamp", "DATETIME(6)", same(*TIMES)),
        stored_table("Timestamp? stored seconds", "bigint", "BIGINT", seconds),
        stored_table("Timestamp? stored milliseconds", "bigint", "BIGINT", milliseconds),
        stored_table("Uuid? stored bytes", "bytea", "BINARY(16)", digits),
        stored_table("Uuid? stored hex", "text", "CHAR(32)", digits),
        stored_table("Uuid? stored text", "text", "CHAR(36)", same(*uuids)),
    ]


def mixed_table() -> Table:
    """Constants of another type than the column's, arithmetic and counts."""
    columns = {
        "id": ID,
        "number": Column("number", "Int", ("integer", "INTEGER", "")),
        "ratio": Column("ratio", "Float", ("float8", "DOUBLE", "")),
        "price": Column("price", "Decimal", ("numeric(10, 2)", "DECIMAL(10, 2)", "")),
        "day": Column("day", "Date", ("date", "DATE", "")),
        "at": Column("at", "Timestamp?", ("timestamptz", "DATETIME(6)", "")),
        "tags": Column("tags", "[String]", ("text[]", "JSON", "")),
        "title": Column("title", "String", TEXT),
    }
    rows = [
        {
            "id": key,
            "number": key - 3,
            "ratio": key * 0.75 - 3,
            "price": f"{key - 3}.25",
            "day": f"2026-03-0{key + 1}",
            "at": f"2026-03-0{key + 1}T12:00:00Z",
            "tags": ["a"] * key,
            "title": TEXTS[key + 2],
        }
        for key in range(8)
    ]
    conditions = [
        *(f"{{ {column}: {{ _gte: user.int }} }}" for column in ("ratio", "price")),
        *(f"{{ number: {{ _lt: user.{claim} }} }}" for claim in ("float", "decimal")),
        "{ price: { _in: [1, -2.25, 3.25] } }",
        "{ day: { _lt: user.at } }",
        "{ at: { _gte: user.day } }",
        "{ number: { _lt: user.int - model.number } }",
        "{ number: { _lt: model.id * user.int - user.int } }",
        "{ price: { _gt: model.number * user.decimal + user.int } }",
        "{ at: { _gt: user.at - model.number * 1h } }",
        "{ at: { _lt: model.day + model.id * 3h + user.int * 1h } }",
        "{ tags: { _count: { _gt: user.int } } }",
        "{ tags: { _count: { _lt: user.decimal } } }",
        '{ title: { _sql_like: "%\\\\%%" } }',
        '{ title: { _sql_ilike: "_" } }',
    ]
    users = [
        {"int": 2, "float": 1.5, "decimal": "1.5", "at": "2026-03-04T10:00:00.5Z", "day": "2026-03-04"},
        {"int": -2, "float": -1.0, "decimal": "-2", "at": "2026-03-06T00:00:00Z", "day": "2026-03-01"},
    ]
    cases = [Case(condition, user) for condition in conditions for user in users]
    cases.append(Case('{ title: { _like: "^\\\\d+%?$" } }', {}, dialects=("postgres", "mysql")))
    return Table(
        "mixed", columns, rows, cases, "int: Int?, float: Float?, decimal: Decimal?, at: Timestamp?, day: Date?"
    )


def hierarchy_table(name: str, owner: str, parent: str) -> Table:
    """Relations and recursion, which repeat both names and parameters."""
    columns = {"id": ID, "owner": Column(owner, "String?", TEXT), "parent_id": Column(parent, "Int?", INT)}
    rows: list[Row] = [{"id": key, "owner": TEXTS[key + 5], "parent_id": key // 2 if key else None} for key in range(8)]
    related: dict[int, Row] = {0: {"parent": None}}
    for key in range(1, 8):
        related[key] = {"parent": rows[key // 2] | related[key // 2]}
    cases = [
        Case(condition, {"name": name}, patch)
        for condition in ("{ parent.owner: user.name }", "{ parent: mine }", "{ owner: null }", "{}", "[]")
        for name in ("100%", "%s")
        for patch in (None, {"owner": "%s ? $1"}, {"owner": None}, {})
    ]
    declarations = "let mine = [{ owner: user.name }, { parent: mine }]"
    return Table(name, columns, rows, cases, "name: String?", declarations, "parent: item? by parent_id", related)


def document_table() -> Table:
    """Free JSON, lists of records, and keys that travel as parameters."""
    columns = {
        "id": ID,
        "extra": Column("extra", "Json?", ("jsonb", "JSON", "")),
        "lines": Column("lines", "[{ amount: Int, paid: Bool }]", ("jsonb", "JSON", "")),
        "record": Column("record", '{ "50%?": Int? }', ("jsonb", "JSON", "")),
    }
    rows = [
        {"id": key, "extra": None, "lines": [{"amount": key, "paid": key > 1}], "record": {"50%?": key}}
        for key in range(4)
    ]
    condition = "{ lines: { _some: { amount: { _gt: user.int }, paid: true } } }"
    patches: list[Row] = [
        {"extra": {"%s": ["?", 2**53 + 1, 0.1, True, None]}},
        {"extra": ["it's\\"], "lines": [{"amount": -(2**63), "paid": False}]},
    ]
    cases = [Case(condition, {"int": 2}, patch) for patch in (None, *patches)]
    cases.append(Case('{ record."50%?": user.int }', {"int": 2}, dialects=("postgres", "sqlite")))
    return Table("document", columns, rows, cases, "int: Int?")


def tables() -> list[Table]:
    return [
        *map(scalar_table, SCALARS),
        *stored_tables(),
        mixed_table(),
        document_table(),
        hierarchy_table("percent 100%", "%s %% %(a)s", "$1 :a 'é\" `"),
        hierarchy_table("question", "owner?", "parent"),
    ]


def source(table: Table) -> tuple[str, dict[str, str]]:
    """A policy with a list and an update for each condition, and by condition the suffix of those actions' names."""
    suffixes = {case.condition: str(number) for number, case in enumerate(table.cases)}
    fields = [f"{key}: {column.of} column {json.dumps(column.name)}" for key, column in table.columns.items()]
    lines = [f"user {{ {table.user} }}", f"model item table {json.dumps(table.name)} {{", *fields, table.relations, "}"]
    for condition, suffix in suffixes.items():
        lines += [f"action list{suffix}: read", f"action update{suffix}: update"]
        lines.append(f"allow list{suffix}, update{suffix} on item when {condition}")
    return "\n".join([*lines, table.declarations]), suffixes
