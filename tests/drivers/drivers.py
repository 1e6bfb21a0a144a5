"""Each driver, as a function that runs a statement with its parameters and gives the ids that it selects."""

import asyncio
import json
import subprocess
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import asyncpg
import psycopg
import psycopg2

from servers import Server

Run = Callable[[str, list[Any]], list[int]]

# No parameter may depend on the session's zone.
ZONE = "Asia/Kathmandu"


@dataclass
class Driver:
    name: str
    server: Server
    placeholders: str
    run: Run


def python_driver(connection: Any) -> Run:
    def run(sql: str, params: list[Any]) -> list[int]:
        with closing(connection.cursor()) as cursor:
            cursor.execute(sql, params)
            return [row[0] for row in cursor.fetchall()] if cursor.description else []

    return run


def asyncpg_driver(stack: ExitStack, host: str) -> Run:
    wait = stack.enter_context(asyncio.Runner()).run
    connection = wait(asyncpg.connect(host=host, user="postgres", server_settings={"TimeZone": ZONE}))
    stack.callback(lambda: wait(connection.close()))
    return lambda sql, params: [row[0] for row in wait(connection.fetch(sql, *params))]


def node_driver(stack: ExitStack, name: str, server: Server, placeholders: str) -> Driver:
    command = ["node", str(Path(__file__).with_name("drivers.js")), name, server.address]
    node = stack.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE))

    def run(sql: str, params: list[Any]) -> list[int]:
        assert node.stdin and node.stdout
        node.stdin.write(json.dumps([sql, params]).encode() + b"\n")
        node.stdin.flush()
        answer = json.loads(node.stdout.readline())
        if "error" in answer:
            raise RuntimeError(answer["error"])
        return list(answer["ids"])

    return Driver(name, server, placeholders, run)


def connect_all(stack: ExitStack, postgres: Server, mysql: Server, sqlite: Server) -> list[Driver]:
    address = f"host={postgres.address} user=postgres options='-c TimeZone={ZONE}'"
    version_3 = stack.enter_context(psycopg.connect(address, autocommit=True))
    # This one writes the values into the text.
    version_2 = stack.enter_context(closing(psycopg2.connect(address)))
    version_2.autocommit = True
    return [
        node_driver(stack, "node-postgres", postgres, "native"),
        node_driver(stack, "node-postgres behind ?", postgres, "question"),
        Driver("asyncpg", postgres, "native", asyncpg_driver(stack, postgres.address)),
        Driver("psycopg", postgres, "percent", python_driver(version_3)),
        Driver("psycopg2", postgres, "percent", python_driver(version_2)),
        node_driver(stack, "mysql2 execute", mysql, "native"),
        node_driver(stack, "mysql2 query", mysql, "question"),
        Driver("PyMySQL", mysql, "percent", python_driver(mysql.connection)),
        node_driver(stack, "better-sqlite3", sqlite, "native"),
        node_driver(stack, "better-sqlite3", sqlite, "question"),
        Driver("sqlite3", sqlite, "native", python_driver(sqlite.connection)),
    ]
