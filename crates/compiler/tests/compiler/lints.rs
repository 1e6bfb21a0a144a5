//! Where each warning starts and stops.

use crate::{codes, compile};

const SCHEMA: &str = r#"
user { id: Int?, org: Int?, level: Int }
action save: upsert
model team { id: Int key, size: Int }
model page {
  id: Int key generated, n: Int, age: Int?, s: String, team_id: Int?, team: team? by team_id, notes: [{ by: Int? }]
}
allow save on team
"#;

/// Each line is the codes, then declarations that give exactly those.
const CASES: &str = r#"
      | deny update on page unless { n: user.org }
      | deny update on page when { age: { _neq: user.org } }
W0001 | deny update on page unless { age: { _neq: 3 } }
W0001 | deny read on page when { team.size: { _gt: 9 } }
W0001 | deny read on page when { notes: { _some: { by: 1 } } }
W0001 | deny read on page when [{ age: { _neq: null }, n: 1 }, { age: { _lt: 18 } }]
      | deny read on page when { n: { _lt: 18 }, user.level: 1, namespace: "a" }
      | deny read on page when { n: 1, age: [{ _eq: null }, { _lt: 18 }] }
      | deny read on page when { age: { _neq: null, _lt: 18 } }
      | deny read on page when { age: { _lt: 18 } } unless { age: null }
      | deny read on page when [{ age: { _lt: 18 } }, { age: { _nin: [20, 21] } }]
      | deny read on page when { team: { _neq: null, size: { _gt: 9 } } }
      | deny read on page except anonymous when { n: user.id }
W0002 | allow read on page when { _not: { n: user.org } }
W0002 | allow read on page when [{ user.org: { _neq: null }, n: 1 }, { n: { _neq: user.org } }]
W0002 | allow read on page to authenticated when { user.org: { _nin: [1] } }
      | allow read on page to authenticated when { n: { _neq: user.id } }
      | allow read on page when { age: { _neq: 1 }, user.level: { _neq: 1 } }
      | allow read on page when { user.org: { _neq: null }, _or: [{ n: { _neq: user.org } }, { n: 1 }] }
      | allow read on page when { user.org: { _gt: 0, _neq: 5 } }
      | allow read on page unless [{ user.org: null }, { n: user.org }]
W0003 | allow read on page when { n: { _in: [1, 2], _gt: 2 } }
W0003 | allow read on page when { n: { _gt: 3, _lte: 3 } }
W0003 | allow read on page when { age: null, model.age: { _gt: 1 } }
W0003 | allow read on page when { n: user.id } unless { n: user.id }
W0003 | allow read on page when [{ n: 1.5 }, { n: { _in: [] } }]
W0003 | allow read on page when { notes: { _some: { by: { _eq: 1, _gt: 1 } } } }
W0003 | allow update on page when { before.n: null }
W0003 | readonly n on page except all
      | allow read on page when { n: { _gte: 3, _lte: 3, _in: [3, 4], _neq: 4 } }
      | allow read on page when [{ n: 1, model.n: 2 }, { n: 3 }]
      | allow read on page when { notes: { _all: { by: { _eq: 1, _gt: 1 } } } }
      | allow update on page when { before.n: 1, after.n: 2 }
      | allow read on page when { user.level: null, team.size: null }
      | allow save on page when { before.n: null }
      | allow create on page when { id: null }
      | restrict deny []
E0503 | allow * on page fields [n]
W0005 | allow create on page fields [n] allow create on page fields [n, s]
W0005 | allow create on page fields [n] allow * on * to authenticated
W0005 | allow create on page fields [n] acl { all: "model:page:create:1" }
W0005 | allow save on page fields [n]
      | allow create on page fields [n] set s = "a" for * on page
      | allow create on page fields [n] default allow
      | deny create on page fields [n]
      | role a role b includes a
      | role a acl { a: "route:1" }
      | action x: read acl { all: "model:page:x:any:1" }
      | action x: read allow * on page
      | role a role b includes a when { user.level: 1 } allow read on page to a
      | allow read on page when { s: { _in: ["user.created", "user\u002eid"] } }
W0011 | model t { logs: [{ action: String }] } let x = { action: { _in: ["read", "lst"] } } allow read on t when { logs: { _some: x } }
W0011 | model a { id: Int key, level: Int } model t { id: Int key, up: t by id, user: a by id, namespace: String } let x = { user.level: 9 } allow read on t when { up: x }
W0011 | model a { id: Int key, level: Int } model t { id: Int key, up: t by id, user: a by id, namespace: String } let x = { namespace: "a" } allow read on t when { up: x }
W0011 | model a { id: Int key, level: Int } model t { id: Int key, up: t by id, user: a by id, namespace: String } allow read on t when { up: [{ user.level: 9 }, { id: 1 }] }
W0011 | model a { id: Int key, level: Int } model t { id: Int key, up: t by id, user: a by id, namespace: String } let x = [{ user.level: 9 }, { up: x }] allow read on t when x
      | model a { id: Int key, level: Int } model t { id: Int key, up: t by id, user: a by id, namespace: String } let x = [{ user: { level: 9 } }, { user.id: user.id }, { up: x }] allow read on t when x
      | model a { id: Int key, level: Int } model t { id: Int key, up: t by id, user: a by id, namespace: String } let x = { up: { namespace: "a" }, model: { user.level: 9 } } allow read on t when x
      | model a { id: Int key, level: Int } model t { id: Int key, up: t by id, user: a by id, namespace: String } let me = user let x = [{ me.level: 9 }, { up: x }] allow read on t when x
W0012 | allow read on page when { s: { _like: "/api/v1%" } }
W0012 | allow read on page when { s: { _like: "2024-01%" } }
W0012 | allow read on page when { s: { _like: "%2024" } }
W0012 | allow read on page when { s: { _like: "report-[0-9]*.csv" } }
      | allow read on page when { s: { _like: "up 12.5%|10-20%|width:100%|a%2024" } }
      | allow read on page when { s: { _like: "report-[0-9]*[.]csv|[a-z]*-x" } }
W0013 | model t { c: { gs: [Int] }? } deny read on t unless { c.gs: { _all: 1 } }
      | model t { c: { gs: [Int] }? } deny read on t unless { c: { _neq: null }, c.gs: { _all: 1 } }
      | model t { c: { gs: [Int] }? } deny read on t unless [{ c: null }, { c.gs: { _all: 1 } }]
      | model t { c: { gs: [Int] }? } deny read on t when { c.gs: { _some: 1 } }
W0014 | model t { admin: Bool?, is_admin: Bool? column "admin" }
W0014 | model t { is_admin: Bool? column "ADMIN", admin: Bool? }
W0014 | model t { admin: Bool?, Admin: Bool? }
W0014 | model t { a: Int column "c", b: Int column "c" }
W0014 | model t { ssn: String column "code", code: String column "public_code" }
      | model t { userId: Int column "userid", a: Int column "b", inner: { b: Int, B: Int } }
      | model t { team_id: Int column "team", team: team by team_id }
W0001 | deny read on page when { n: { _lt: model.age + 1 } }
W0001 | deny read on page when { notes: { _count: { _gt: user.org } } }
W0001 | deny read on page when { notes: { _where: { by: 1 }, _count: { _gt: 0 } } }
      | deny read on page when { notes: { _where: { by: 1 }, _count: { _lt: 1 } } }
W0002 | allow read on page when { notes: { _where: { by: user.id }, _count: 0 } }
      | allow read on page when { notes: { _where: { by: user.id }, _count: 1 } }
W0001 | deny read on page when { notes: { _where: { by: 1 }, _count: 1 } }
W0003 | model t { ip: Ip } let near(nets: [Ip]) = { ip: { _within: nets } } allow read on t when near([])
W0001 | deny read on page when { team: { _can: save } }
      | deny read on page unless { team: { _can: save } }
W0002 | allow read on page when { n: { _neq: user.org * 2 } }
W0002 | model t { id: Int key, up: t by id } let a = [{ id: { _neq: user.org } }, { up: a }] allow read on t when a
      | model t { id: Int key, up: t by id } let a = [{ id: { _neq: user.org } }, { up: a }] allow read on t when { a: true, user.org: { _neq: null } }
W0003 | allow read on page when { team: { _can: delete } }
W0003 | allow read on page when { notes: { _count: { _lt: 0 } } }
W0003 | enum L ordered { a, b } model t { l: L } allow read on t when { l: { _gt: b } }
      | let f(p: Float) = { n: p } allow read on page when f(1)
W0004 | let f(p: Int) = { n: 1 } allow read on page when f(1)
      | action pay allow * on team allow read on page when { team: { _can: pay } }
W0013 | model t { c: { gs: [Int] }? } allow read on t when { c.gs: { _count: { _lt: 3 } } }
      | model t { c: { gs: [Int] }? } allow read on t when { c.gs: { _count: { _gt: 0, _lt: 3 } } }
W0013 | model t { id: Int key, up: t by id, c: { gs: [Int] }? } let a = [{ c.gs: { _all: 1 } }, { up: a }] allow read on t when a
W0015 | let one = { model.n: 1 } allow read on page when { team: one }
      | allow read on page when { team: { size: model.n, model.n: 1 } }
E0503 | model t { a: { b: Int, c: Int, d: Int? } } allow create on t fields [a.b]
      | model t { a: { b: Int, c: { e: Int }, d: Int? } } allow create on t fields [a.b, a.c.e]
W0005 | model t { a: { b: Int, c: Int } } allow create on t fields [a.b] allow create on t fields [a]
W0006 | set s = "user.id" for create on page
      | set n = 1 for create on page set n = 2 for update on page set n = 3 for * on page to anonymous
"#;

#[test]
fn warnings_come_exactly_where_they_are_due() {
    for line in CASES.trim_matches('\n').lines() {
        let (expected, declarations) = line.split_once(" | ").unwrap();
        let compilation = compile(&format!("{SCHEMA}{declarations}"));
        assert_eq!(codes(&compilation).join(" "), expected.trim(), "{declarations}\n{}", compilation.render(false));
    }
}
