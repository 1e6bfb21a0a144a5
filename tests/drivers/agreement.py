"""Runs what `policyc filter` prints in every driver, and compares the rows with those of `policyc eval`.

agreement.py POLICYC DIALECT...
"""

import json
import subprocess
import sys
import tempfile
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from cases import Case, Row, Table, source, tables
from drivers import Driver, connect_all
from servers import open_servers


@cache
def policyc(*arguments: str, given: str) -> str:
    result = subprocess.run([sys.argv[1], *arguments], input=given, capture_output=True, encoding="utf-8", check=False)
    if result.returncode:
        raise RuntimeError(result.stderr + result.stdout)
    return result.stdout


@dataclass
class Trial:
    table: Table
    bundle: str
    request: Row
    # By id, the rows that the row check allows: for an update, as it would store them.
    allowed: dict[int, Row]

    def printed(self, driver: Driver, *options: str) -> Any:
        # The native style is what a user gets who names none.
        style = () if driver.placeholders == "native" else ("--placeholders", driver.placeholders)
        arguments = ("filter", self.bundle, "--format", driver.server.dialect, *style, *options)
        return json.loads(policyc(*arguments, given=json.dumps(self.request)))

    def name(self, driver: Driver) -> str:
        name = driver.server.quote(self.table.name)
        return name.replace("%", "%%") if driver.placeholders == "percent" else name

    def select(self, driver: Driver) -> None:
        printed = self.printed(driver)
        found = driver.run(f"SELECT id FROM {self.name(driver)} WHERE {printed['sql']} ORDER BY id", printed["params"])
        assert found == list(self.allowed), f"selected {found}, not {list(self.allowed)}, with {printed}"

    def select_after_own_parameter(self, driver: Driver) -> None:
        native = "$1" if driver.server.dialect == "postgres" else "?"
        own = {"native": native, "question": "?", "percent": "%s"}[driver.placeholders]
        printed = self.printed(driver, "--first-parameter", "2", "--alias", "50% s")
        alias = driver.server.quote("50%% s" if own == "%s" else "50% s")
        sql = f"SELECT id FROM {self.name(driver)} AS {alias} WHERE id <> {own} AND {printed['sql']} ORDER BY id"
        found = driver.run(sql, [2, *printed["params"]])
        assert found == [key for key in self.allowed if key != 2], f"selected {found} with {printed}"

    def update(self, driver: Driver) -> None:
        server, table, printed = driver.server, self.table, self.printed(driver)["update"]
        try:
            driver.run(f"UPDATE {self.name(driver)} SET {printed['set']} WHERE {printed['sql']}", printed["params"])
            found = server.read(table)
            server.fill(table, [self.allowed.get(row["id"], row) for row in table.rows])
            expected = server.read(table)
        finally:
            server.fill(table, table.rows)
        assert found == expected, f"stored {set(found) - set(expected)}, not {set(expected) - set(found)}: {printed}"

    def is_refused(self, driver: Driver) -> None:
        try:
            printed = self.printed(driver)
        except RuntimeError as error:
            assert "`owner?`" in str(error), error
        else:
            assert "owner?" not in json.dumps(printed), printed
            self.select(driver)

    def run(self, driver: Driver) -> None:
        if driver.placeholders == "question" and self.table.name == "question":
            return self.is_refused(driver)
        self.select(driver)
        if "patch" in self.request:
            self.update(driver)
        # better-sqlite3 takes SQLite's numbered placeholders for names.
        elif self.table.related and (driver.name, driver.placeholders) != ("better-sqlite3", "native"):
            self.select_after_own_parameter(driver)


def check_rows(table: Table, bundle: str, case: Case, suffix: str) -> Trial:
    request: Row = {"user": case.user, "model": "item", "action": f"list{suffix}"}
    if case.patch is not None:
        request |= {"action": f"update{suffix}", "patch": case.patch}
    key = "row" if case.patch is None else "before"
    lines = [json.dumps(request | {key: row | table.related.get(row["id"], {})}) for row in table.rows]
    decisions = map(json.loads, policyc("eval", bundle, given="\n".join(lines)).splitlines())
    return Trial(table, bundle, request, {it["row"]["id"]: it["row"] for it in decisions if it["decision"] == "allow"})


def run_table(table: Table, folder: Path, drivers: list[Driver], tally: Counter[str]) -> None:
    bundle, (text, suffixes) = str(folder / f"{table.name}.policyb"), source(table)
    policyc("build", "-", "-o", bundle, given=text)
    for server in {driver.server for driver in drivers}:
        server.create(table)
        server.fill(table, table.rows)
    divided = 0
    for case in table.cases:
        trial = check_rows(table, bundle, case, suffixes[case.condition])
        divided += 0 < len(trial.allowed) < len(table.rows)
        for driver in (driver for driver in drivers if driver.server.dialect in case.dialects):
            try:
                trial.run(driver)
                tally["agreed"] += 1
            except Exception as error:  # noqa: BLE001 (each driver has errors of its own)
                tally["failed"] += 1
                print(f"FAIL {driver.name} on {table.name}: {case!s:.300}\n  {error!r:.1500}")
    assert divided > len(table.cases) / 3, f"too few of the filters on {table.name} depend on the row"


def main() -> None:
    tally = Counter[str]()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        drivers = [it for it in connect_all(stack, *open_servers(folder)) if it.server.dialect in sys.argv[2:]]
        for table in tables():
            run_table(table, folder, drivers, tally)
    print(f"drivers: {tally['agreed']} agreed with the row check, {tally['failed']} failed")
    sys.exit(1 if tally["failed"] or not tally["agreed"] else 0)


if __name__ == "__main__":
    main()
