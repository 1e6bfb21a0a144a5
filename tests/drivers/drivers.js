// Runs statements in one Node.js driver: `node drivers.js DRIVER ADDRESS`.
// Each line of input is `[sql, params]`, and is answered with `{"ids": [...]}` or `{"error": "..."}`.

import { createInterface } from "node:readline";
import Sqlite from "better-sqlite3";
import mysql from "mysql2/promise";
import pg from "pg";

async function postgres(host, rewrite) {
  const client = new pg.Client({ host, user: "postgres", options: "-c TimeZone=Asia/Kathmandu" });
  await client.connect();
  return async (sql, params) => (await client.query(rewrite(sql), params)).rows;
}

// As query builders do that take `?` on every database.
function numbered(sql) {
  let count = 0;
  return sql.replaceAll("?", () => `$${++count}`);
}

async function mariadb(socketPath, method) {
  const connection = await mysql.createConnection({ socketPath, user: "root", database: "policy" });
  return async (sql, params) => {
    const [result] = await connection[method](sql, params);
    return Array.isArray(result) ? result : [];
  };
}

function sqlite(path) {
  const database = new Sqlite(path);
  database.pragma("synchronous = OFF");
  return (sql, params) => {
    const statement = database.prepare(sql);
    if (statement.reader) return statement.all(params);
    statement.run(params);
    return [];
  };
}

const drivers = {
  "node-postgres": (address) => postgres(address, (sql) => sql),
  "node-postgres behind ?": (address) => postgres(address, numbered),
  "mysql2 execute": (address) => mariadb(address, "execute"),
  "mysql2 query": (address) => mariadb(address, "query"),
  "better-sqlite3": sqlite,
};

const [name, address] = process.argv.slice(2);
const run = await drivers[name](address);
for await (const line of createInterface({ input: process.stdin })) {
  try {
    const rows = await run(...JSON.parse(line));
    console.log(JSON.stringify({ ids: rows.map((row) => row.id) }));
  } catch (error) {
    console.log(JSON.stringify({ error: String(error) }));
  }
}
process.exit();
