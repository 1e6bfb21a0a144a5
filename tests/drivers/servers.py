"""Makes, fills and reads tables on the three databases."""

import json
import os
import sqlite3
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, urlsplit

import psycopg
import pymysql

from cases import DIALECTS, Row, Table


@dataclass(eq=False)
class Server:
    dialect: str
    address: str
    connection: Any

    def quote(self, name: str) -> str:
        mark = "`" if self.dialect == "mysql" else '"'
        return mark + name.replace(mark, mark * 2) + mark

    def execute(self, sql: str, *params: Any) -> list[Any]:
        cursor = self.connection.cursor()
        cursor.execute(sql, *params)
        return list(cursor.fetchall()) if cursor.description else []

    def create(self, table: Table) -> None:
        place = DIALECTS.index(self.dialect)
        columns = ", ".join(f"{self.quote(column.name)} {column.types[place]}" for column in table.columns.values())
        self.execute(f"CREATE TABLE {self.quote(table.name)} ({columns})")

    def fill(self, table: Table, rows: list[Row]) -> None:
        name = self.quote(table.name)
        self.execute(f"DELETE FROM {name}")
        escaped = name.replace("%", "%%")
        if self.dialect == "postgres":
            records = json.dumps(
                [{it.name: self.stored(row[key], it.of) for key, it in table.columns.items()} for row in rows]
            )
            self.execute(f"INSERT INTO {escaped} SELECT * FROM json_populate_recordset(NULL::{escaped}, %s)", [records])
            return
        name, mark = (escaped, "%s") if self.dialect == "mysql" else (name, "?")
        marks = ", ".join([f"({', '.join([mark] * len(table.columns))})"] * len(rows))
        values = [self.stored(row[key], column.of) for row in rows for key, column in table.columns.items()]
        self.execute(f"INSERT INTO {name} VALUES {marks}", values)

    def stored(self, value: Any, of: str) -> Any:
        if isinstance(value, str) and of.endswith("stored bytes"):
            return f"\\x{value}" if self.dialect == "postgres" else bytes.fromhex(value)
        if isinstance(value, list | dict) and self.dialect != "postgres":
            return json.dumps(value)
        if isinstance(value, str) and of.startswith("Timestamp") and self.dialect == "mysql":
            return value.removesuffix("Z")
        return value

    def read(self, table: Table) -> list[str]:
        """Each row as text that tells 1 from 1.0, and hides the layout of JSON."""
        name = self.quote(table.name)
        if self.dialect == "postgres":
            return [text for (text,) in self.execute(f"SELECT whole::text FROM {name} AS whole ORDER BY id")]
        is_json = [column.of.startswith(("[", "{", "Json")) for column in table.columns.values()]
        return [
            repr([json.loads(value) if value and parse else value for value, parse in zip(row, is_json, strict=True)])
            for row in self.execute(f"SELECT * FROM {name} ORDER BY id")
        ]


def setting(variable: str, key: str) -> str:
    if variable not in os.environ:
        raise SystemExit(f"{variable} is not set; run tests/drivers/run")
    return parse_qs(urlsplit(os.environ[variable]).query)[key][0]


def open_servers(folder: Path) -> list[Server]:
    host, socket = setting("POLICY_POSTGRES_URL", "host"), setting("POLICY_MYSQL_URL", "socket")
    file = str(folder / "tables.sqlite")
    sqlite = sqlite3.connect(file, isolation_level=None)
    sqlite.execute("PRAGMA synchronous = OFF")
    postgres = psycopg.connect(host=host, user="postgres", autocommit=True)
    postgres.execute("""CREATE EXTENSION citext; CREATE TYPE "level%" AS ENUM ('low', 'high')""")
    return [
        Server("postgres", host, postgres),
        Server("mysql", socket, pymysql.connect(unix_socket=socket, user="root", database="policy", autocommit=True)),
        Server("sqlite", file, sqlite),
    ]
