//! Composite keys, relations from the other side, tables in a schema, delegation, the user's rows and counts.

use policy_runtime::{Dialect, ErrorKind};
use serde_json::{Value, json};

use crate::columns::FLAVOURS;
use crate::database::Database;
use crate::web::Web;

on_every_database!(joins, rows_of_the_user, counts, tables_in_schemas);

const MODELS: &str = "
user { id: Int?, org: String?, code: Int?, wanted: [Int], badge: badge? by id, own_plan: plan? by [org, code]
  accounts: [account] by holder }
model plan { org: String key, code: Int key, active: Bool, subscribers: [account] by [org, code] }
model badge { id: Int key, account_id: Int, gold: Bool }
model account {
  id: Int key, holder: Int, org: String?, code: Int?, quota: Int?, share: Decimal?, tags: [String]?
  plan: plan? by [org, code], badge: badge? by badge.account_id
}";

fn web(database: &mut Database, flavour: usize) -> Web<'_> {
    let plan = |org, code, active| json!({ "org": org, "code": code, "active": active });
    let contents = json!({
        "plan": [plan("a", 1, true), plan("A", 1, false), plan("a", 2, false), plan("a ", 2, true)],
        "badge": [{ "id": 7, "account_id": 1, "gold": true }, { "id": 8, "account_id": 2, "gold": false }],
        "account": [
            { "id": 0, "holder": 7, "org": "a", "code": 1, "quota": 2, "share": 1.5, "tags": ["x", "y", "x"] },
            { "id": 1, "holder": 8, "org": "A", "code": 1, "quota": 2, "share": 0.5, "tags": [] },
            { "id": 2, "holder": 7, "org": "a", "code": 1, "quota": null, "share": null, "tags": null },
            { "id": 3, "holder": 8, "org": "a", "code": 2, "quota": 1, "share": 1.0, "tags": ["X"] },
            { "id": 4, "holder": 9, "org": "a", "code": null, "quota": 0, "share": -1.0, "tags": ["x"] },
        ],
    });
    Web::new(database, flavour, MODELS, &contents)
}

fn joins(database: &mut Database) {
    for flavour in 0..FLAVOURS {
        let (mut web, user) = (web(database, flavour), &json!({ "id": 7 }));
        let shared = "allow read on plan when { active: true }";
        for (condition, expected) in [
            ("{ plan.active: true }", &[0, 2][..]),
            ("{ plan.active: false }", &[1, 3]),
            ("{ plan: null }", &[4]),
            ("{ plan: { _can: read } }", &[0, 2]),
            ("{ plan.subscribers: { _some: { holder: user.id } } }", &[0, 2]),
            ("{ badge.gold: true }", &[1]),
            ("{ badge: null }", &[0, 3, 4]),
        ] {
            web.expect("account", user, shared, condition, expected);
        }
        let shared = "allow read on account when { holder: 8 }";
        web.expect("plan", user, shared, "{ subscribers: { _some: { _can: read } } }", &[1, 2]);
        web.expect("plan", user, shared, "{ subscribers: { _all: { _can: read } } }", &[1, 2, 3]);
    }
}

fn rows_of_the_user(database: &mut Database) {
    let mut web = web(database, 2);
    let users =
        [json!({ "id": 7, "org": "a", "code": 1 }), json!({ "id": 8, "org": "A", "code": 1 }), json!({ "id": 9 })];
    let every = &[0, 1, 2, 3][..];
    for (condition, expected) in [
        ("{ user.badge.gold: true }", [every, &[], &[]]),
        ("{ user.badge: null }", [&[], &[], every]),
        ("{ active: user.own_plan.active }", [&[0, 3], &[1, 2], &[]]),
        ("{ user.accounts: { _some: { org: model.org, code: model.code } } }", [&[0], &[1, 2], &[]]),
        ("{ user.accounts: { _all: { org: model.org } } }", [&[0, 2], &[], &[0, 2]]),
        ("{ user.accounts: { _count: model.code } }", [&[2, 3], &[2, 3], &[0, 1]]),
    ] {
        users.iter().zip(expected).for_each(|(user, expected)| web.expect("plan", user, "", condition, expected));
    }
}

fn counts(database: &mut Database) {
    let (mut web, user) = (web(database, 0), &json!({ "id": 7, "wanted": [2, 0, 2, 7] }));
    for (condition, expected) in [
        ("{ tags: { _count: 0 } }", &[1, 2][..]),
        (r#"{ tags: { _where: { _eq: "x" }, _count: { _gte: 2 } } }"#, &[0]),
        ("{ tags: { _count: { _lt: model.quota } } }", &[1]),
        ("{ tags: { _count: { _gt: model.share } } }", &[0, 4]),
        ("{ tags: { _count: { _lte: 1.5 } } }", &[1, 2, 3, 4]),
        ("{ tags: { _count: model.quota * 2 - 1 } }", &[0, 3]),
        ("{ plan.subscribers: { _count: { _lt: 2 } } }", &[1, 3, 4]),
        ("{ plan.subscribers: { _count: model.quota } }", &[0, 3, 4]),
        ("{ plan.subscribers: { _where: { id: { _gt: model.id } }, _count: { _in: [1, 5] } } }", &[0]),
        ("{ user.wanted: { _where: { _eq: model.quota }, _count: 2 } }", &[0, 1]),
        ("{ user.wanted: { _where: { _gt: model.id }, _count: { _lte: model.quota } } }", &[3]),
    ] {
        web.expect("account", user, "", condition, expected);
    }
    let many = &json!({ "id": 7, "wanted": Value::from_iter(0..1_500) });
    web.expect("account", many, "", "{ user.wanted: { _where: { _lt: model.id }, _count: { _gt: 2 } } }", &[3, 4]);
}

/// Two tables of one name are not the same table.
fn tables_in_schemas(database: &mut Database) {
    let models = r#"
        model old table "policy past"."page" { id: Int key, size: Int }
        model page table "policy now"."page" { id: Int key, size: Int, old: old by id, again: page by id }"#;
    let rows = |sizes: [i64; 2]| json!([{ "id": 0, "size": sizes[0] }, { "id": 1, "size": sizes[1] }]);
    let mut web = Web::new(database, 0, models, &json!({ "old": rows([5, 6]), "page": rows([6, 6]) }));
    web.expect("page", &Value::Null, "", "{ old.size: model.size }", &[1]);
    let mut update = |relation: &str| {
        let rules = format!("allow update on page\nreadonly size on page when {{ {relation}.size: 5 }}");
        web.allowed(&rules, json!({ "user": null, "model": "page", "action": "update", "patch": { "size": 1 } }))
    };
    assert_eq!(update("old").unwrap(), [0, 1]);
    let refusal = update("again").err().map(|error| error.kind());
    assert_eq!(refusal, (database.dialect != Dialect::Postgres).then_some(ErrorKind::Untranslatable));
}
