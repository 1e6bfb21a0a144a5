//! Lookups as a host makes them: on structs, with any driver, and where something goes wrong.

use std::sync::{Arc, Mutex};

use policy_runtime::{Dialect, ErrorKind, Policy, Record, Refusal, RuleStatus, Verdict};
use serde_json::{Value, json};

use crate::database::Database;
use crate::tables::compile;
use crate::web::Web;

on_every_database!(
    structs,
    any_driver,
    new_keys,
    stored_keys,
    composite_keys,
    uuids_in_any_case,
    upserts_and_owners,
    long_ascents,
    large_pages,
    failures
);

const MODELS: &str = r#"
user { id: Int?, home: String? }
model folder table "folders" {
  id: String key, owner_id: Int, frozen: Bool, parent_id: String?, parent: folder? by parent_id
}
model file table "files" { id: Int key, folder_id: String, folder: folder by folder_id, kind: Kind, note: String? }
enum Kind { text, image }
"#;

const RULES: &str = r#"
let mine = [{ owner_id: user.id }, { parent: mine }]
allow read on file when { kind: image } fields [id, kind]
allow read, create, update, delete on file when { folder: mine }
deny delete on file when { folder.frozen: true } because "it is frozen"
readonly note on file when { folder.frozen: true }
"#;

#[derive(Clone, Debug, PartialEq, Record)]
struct File {
    id: i64,
    folder_id: String,
    kind: String,
    note: Option<String>,
}

fn file(folder: &str, kind: &str) -> File {
    File { id: 1, folder_id: folder.into(), kind: kind.into(), note: Some("Draft".into()) }
}

/// User 1 owns `a`, and so has `bb` and the frozen `ccc` below it. User 2 owns a cycle.
fn policy(database: &mut Database, rules: &str) -> Policy {
    let folder = |id, owner, parent: Option<&str>| json!({ "id": id, "owner_id": owner, "frozen": id == "ccc", "parent_id": parent });
    let folders = [
        folder("a", 1, None),
        folder("bb", 9, Some("a")),
        folder("ccc", 9, Some("bb")),
        folder("x", 2, Some("a long name")),
        folder("a long name", 9, Some("x")),
    ];
    Web::new(database, 0, MODELS, &json!({ "folder": folders, "file": [] }));
    compile(&format!("{MODELS}{rules}")).0
}

fn kind_of<T>(result: Result<T, Refusal>) -> Option<ErrorKind> {
    if let Err(Refusal::Failed(error)) = result { Some(error.kind()) } else { None }
}

fn structs(database: &mut Database) {
    let (policy, user) = (policy(database, RULES), json!({ "id": 1 }));
    assert_eq!(policy.action::<File>("file", "read").unwrap_err().kind(), ErrorKind::Usage);
    let [read, create, update, delete] =
        ["read", "create", "update", "delete"].map(|action| policy.plain_action("file", action).unwrap());
    let caller = policy.caller(&user).unwrap();
    let via = caller.via_database();

    let page = [file("ccc", "text"), file("x", "text"), file("x", "image")];
    let masked = json!(database.fetch(via.readable(&read, &page)).unwrap());
    let whole = json!({ "id": 1, "folder_id": "ccc", "kind": "text", "note": "Draft" });
    assert_eq!(masked, json!([whole, { "id": 1, "kind": "image" }]));
    assert!(database.fetch(via.check(&delete, &file("bb", "text"))).is_allowed());
    assert_eq!(database.fetch(via.check(&delete, &page[0])).require().unwrap_err().public_message(), "it is frozen");
    let explanation = database.fetch(via.explain(&delete, &page[0]));
    let rules = Vec::from_iter(explanation.rules.iter().map(|rule| (rule.status, rule.is_decisive)));
    assert_eq!(rules, [(RuleStatus::DependsOnRow, false), (RuleStatus::DependsOnRow, true)]);

    assert_eq!(database.fetch(via.create(&create, file("bb", "text"))).unwrap(), file("bb", "text"));
    assert_eq!(database.fetch(via.create(&create, file("ccc", "text"))).unwrap().note, None);
    let before = file("a", "text");
    let moved = database.fetch(via.patch(&update, &before, json!({ "folder_id": "ccc", "note": "Final" })));
    assert_eq!(moved.unwrap(), file("ccc", "text"));
    assert_eq!(database.fetch(via.update(&update, &before, file("x", "text"))).unwrap_err().status(), 403);

    // Nothing else takes a row without its relations, and no check takes a value that the policy's enum lacks.
    assert_eq!(kind_of(caller.read(&read, &page[2])), Some(ErrorKind::Data));
    assert_eq!(kind_of(caller.create(&create, before.clone())), Some(ErrorKind::Data));
    assert!(caller.filter(&read).unwrap().matches(&page[0]).is_err());
    assert_eq!(kind_of(database.fetch(via.read(&read, &file("a", "sound")))), Some(ErrorKind::Data));
}

fn any_driver(database: &mut Database) {
    let (policy, user) = (policy(database, RULES), json!({ "id": 1 }));
    let (caller, delete) = (policy.caller(&user).unwrap(), policy.plain_action("file", "delete").unwrap());
    let row = file("bb", "text");
    let lookup = || caller.via_database().check(&delete, &row);
    let sql = lookup().to_sql(database.dialect).unwrap().unwrap();
    let as_text = format!("WITH answers (answer) AS ({}) SELECT concat(answer, '') FROM answers", sql.text());
    let rows = database.query(&as_text, sql.params()).unwrap().into_iter().flatten().flatten();
    let result: Vec<i64> = rows.map(|text| text.parse().unwrap()).collect();
    assert!(lookup().finish(result.iter().rev().copied()).is_allowed());
    for wrong in [vec![], vec![result[0]], vec![result[0]; 2], [&*result, &[4]].concat(), vec![-1, 3]] {
        assert_eq!(kind_of(lookup().finish(wrong).require()), Some(ErrorKind::Database));
    }

    // Nobody owns a folder as a caller without an id, so there is nothing to ask.
    let nobody = policy.anonymous_caller();
    let lookup = nobody.via_database().check(&delete, &row);
    assert_eq!(lookup.to_sql(database.dialect), Ok(None));
    assert_eq!(lookup.finish([]).verdict(), Verdict::Deny);
}

fn new_keys(database: &mut Database) {
    let rules = "allow create on file, folder\nallow update on file\ndeny create, update on file when { after.folder.frozen: true }\n\
                 deny create on folder when { parent.frozen: true }\n\
                 set folder_id = user.home for create on file when { user.home: { _neq: null } }";
    let policy = policy(database, rules);
    let mut created = |user: Value, model, row: Value| {
        let (caller, create) = (policy.caller(&user).unwrap(), policy.action(model, "create").unwrap());
        let result = database.fetch(caller.via_database().create(&create, row));
        result.map(drop).map_err(|refusal| (refusal.status(), refusal.public_message().to_owned()))
    };
    let (user, within) = (json!({ "id": 1 }), |folder| json!({ "id": 1, "folder_id": folder, "kind": "text" }));
    assert_eq!(created(user.clone(), "file", within("a")), Ok(()));
    assert_eq!(created(user.clone(), "file", within("ccc")).unwrap_err().0, 403);
    // A loose collation would let a foreign key take these for the frozen folder.
    for folder in ["CCC", "ccc ", "nowhere"] {
        assert_eq!(
            created(user.clone(), "file", within(folder)),
            Err((400, "`folder_id` names no row for `folder`".into()))
        );
    }
    assert_eq!(created(json!({ "home": "ccc" }), "file", within("a")).unwrap_err().0, 403);
    assert_eq!(created(json!({ "home": "a" }), "file", within("ccc")), Ok(()));

    // The database may fill a column that is left out.
    assert_eq!(created(user.clone(), "folder", json!({ "id": "n", "parent_id": null })), Ok(()));
    assert!(created(user.clone(), "folder", json!({ "id": "n" })).unwrap_err().1.contains("give it as null"));
    let supplied = json!({ "id": "n", "parent_id": "ccc", "parent": { "id": "ccc", "frozen": false } });
    assert_eq!(created(user, "folder", supplied).unwrap_err().0, 400);
}

/// The folder has been deleted since the file was loaded, or a foreign key found it under a loose collation.
fn stored_keys(database: &mut Database) {
    for rules in [
        "allow read on file\ndeny read on file when { folder.frozen: true }",
        "allow read on file when { folder.owner_id: { _neq: 9 } }",
        "allow read on file when { folder.parent_id: null }",
        "let cold = [{ frozen: true }, { parent: cold }]\nallow read on file unless { folder: cold }",
    ] {
        let policy = policy(database, rules);
        let (caller, read) = (policy.anonymous_caller(), policy.plain_action("file", "read").unwrap());
        let mut shown = |folder| database.fetch(caller.via_database().read(&read, &file(folder, "text"))).map(drop);
        assert!(shown("a").is_ok(), "{rules}");
        assert!(matches!(shown("ccc"), Err(Refusal::Denied(_))), "{rules}");
        assert_eq!(["CCC", "gone"].map(|folder| kind_of(shown(folder))), [Some(ErrorKind::Data); 2], "{rules}");
    }
}

fn composite_keys(database: &mut Database) {
    let models = "model plan { org: Int key, code: Int key, premium: Bool }
                  model seat { id: Int key, org: Int?, code: Int?, plan: plan? by [org, code] }";
    let plans = [1, 2, 3].map(|code| json!({ "org": 1, "code": code, "premium": code == 3 }));
    Web::new(database, 0, models, &json!({ "plan": plans, "seat": [] }));
    let rules = "allow update on seat\ndeny update on seat when { after.plan.premium: true }\nreadonly org on seat";
    let policy = compile(&format!("{models}\n{rules}")).0;
    let (caller, update) = (policy.anonymous_caller(), policy.action("seat", "update").unwrap());
    let seat = |code: Value| json!({ "id": 1, "org": 1, "code": code });
    let mut patched = |patch| database.fetch(caller.via_database().patch(&update, &seat(1.into()), patch));
    assert_eq!(patched(json!({ "code": 2 })).unwrap(), seat(2.into()));
    assert_eq!(patched(json!({ "code": null })).unwrap(), seat(Value::Null));
    assert_eq!(patched(json!({ "org": null })).unwrap(), seat(1.into()));
    assert_eq!(patched(json!({ "code": 3 })).unwrap_err().status(), 403);
    // With its `org` put back, the seat would be on the premium plan.
    for org in [json!(2), Value::Null] {
        assert_eq!(kind_of(patched(json!({ "org": org, "code": 3 }))), Some(ErrorKind::Input), "{org}");
    }
}

fn uuids_in_any_case(database: &mut Database) {
    let (form, of, invisible) = match database.dialect {
        Dialect::Postgres => ("stored text", "text", ""),
        Dialect::MySql => ("", "CHAR(36) COLLATE utf8mb4_bin", "INVISIBLE"),
        _ => ("", "TEXT", ""),
    };
    database.run(&format!(
        "CREATE TABLE org (id {of} {invisible}, locked BOOLEAN); CREATE TABLE ban (org_id {of}, user_id INTEGER)"
    ));
    let ids = ["aa", "BB", "cC", "Dd"].map(|start| format!("{start}000000-0000-4000-8000-000000000000"));
    for id in &ids[..3] {
        database
            .run(&format!("INSERT INTO org (id, locked) VALUES ('{id}', TRUE); INSERT INTO ban VALUES ('{id}', 1)"));
    }
    database.run(&format!("INSERT INTO org (id, locked) VALUES ('{}', FALSE)", ids[3]));
    let (policy, _) = compile(&format!(
        "model org {{ id: Uuid key {form}, locked: Bool, bans: [ban] by org_id }}
         model ban {{ org_id: Uuid {form}, user_id: Int, org: org by org_id }}
         allow read on org, ban
         deny read on org when {{ bans: {{ _some: {{ user_id: 1 }} }} }}
         deny read on ban when {{ org.locked: true }}"
    ));
    for (model, key) in [("org", "id"), ("ban", "org_id")] {
        let (caller, read) = (policy.anonymous_caller(), policy.action(model, "read").unwrap());
        let page = ids.each_ref().map(|id| json!({ key: id }));
        assert_eq!(json!(database.fetch(caller.via_database().readable(&read, &page)).unwrap()), json!([page[3]]));
    }
}

fn upserts_and_owners(database: &mut Database) {
    #[derive(Clone, Debug, Record)]
    struct Board {
        id: i64,
        owner_id: i64,
    }
    let models = "user { id: Int? }
                  model seat { board_id: Int, user_id: Int }
                  model board { id: Int key, owner_id: Int, seats: [seat] by board_id, owner owner_id }";
    Web::new(database, 0, models, &json!({ "seat": [{ "board_id": 1, "user_id": 7 }], "board": [] }));
    let rules = r#"action save: upsert
                   acl { all: "model:board:update:own:1" }
                   allow chown, save on board when { seats: { _some: { user_id: user.id } } }
                   allow read on board unless { seats: { _some: { user_id: user.id } } }"#;
    let (policy, user) = (compile(&format!("{models}\n{rules}")).0, json!({ "id": 7 }));
    let [read, update, save] = ["read", "update", "save"].map(|it| policy.plain_action("board", it).unwrap());
    let caller = policy.caller(&user).unwrap();
    for (id, has_seat) in [(1, true), (2, false)] {
        let (via, board, handover) = (caller.via_database(), Board { id, owner_id: 7 }, json!({ "owner_id": 8 }));
        assert_eq!(database.fetch(via.patch(&update, &board, handover.clone())).is_ok(), has_seat);
        assert_eq!(database.fetch(via.patch(&save, &board, handover.clone())).is_ok(), has_seat);
        assert_eq!(database.fetch(via.create(&save, board.clone())).is_ok(), has_seat);
        // A list that the struct lacks is not an empty one.
        assert_eq!(kind_of(caller.read(&read, &board)), Some(ErrorKind::Data));
        assert_eq!(kind_of(caller.patch(&update, &board, handover)), Some(ErrorKind::Data));
        assert!(caller.filter(&read).unwrap().matches(&board).is_err());
    }
}

/// A limit on recursion fails the lookup, and does not hide the far row that denies.
fn long_ascents(database: &mut Database) {
    let models = "model node { id: Int key, above: Int?, parent: node? by above }";
    let nodes = Value::from_iter((0..50).map(|id| json!({ "id": id, "above": (id > 0).then_some(id - 1) })));
    Web::new(database, 0, models, &json!({ "node": nodes }));
    let policy =
        compile(&format!("{models}\nlet held = [{{ id: 0 }}, {{ parent: held }}]\nallow read on node unless held")).0;
    let (caller, read) = (policy.anonymous_caller(), policy.action("node", "read").unwrap());
    let setting = if database.is_mysql_itself() { "cte_max_recursion_depth" } else { "max_recursive_iterations" };
    for limit in [0, 1, 47, 60] {
        let is_limited = database.dialect == Dialect::MySql;
        if is_limited {
            database.run(&format!("SET {setting} = {limit}"));
        }
        let status = database.fetch(caller.via_database().read(&read, &nodes[49])).unwrap_err().status();
        assert_eq!(status, if is_limited && limit < 50 { 500 } else { 401 }, "{limit}");
    }
}

/// More rows, and more different tests, than SQLite takes in one `UNION`.
fn large_pages(database: &mut Database) {
    let rules = format!("{RULES}\nallow list on file when {{ folder.owner_id: model.id }}");
    let (policy, user) = (policy(database, &rules), json!({ "id": 2 }));
    let caller = policy.caller(&user).unwrap();
    let mut allowed = |action, page: &[File]| {
        let action = policy.plain_action("file", action).unwrap();
        database.fetch(caller.via_database().readable(&action, page)).unwrap().len()
    };
    let names = (0..1_000).map(|number| number.to_string()).chain(["x", "a", "a long name", "x"].map(String::from));
    assert_eq!(allowed("read", &Vec::from_iter(names.map(|folder| file(&folder, "text")))), 3);
    assert_eq!(allowed("list", &Vec::from_iter((0..600).map(|id| File { id, ..file("bb", "text") }))), 1);
}

fn failures(database: &mut Database) {
    let verdicts = Arc::new(Mutex::new(Vec::new()));
    let sink = Arc::clone(&verdicts);
    let rules = format!("{RULES}\nextern is_open(): Bool\ndeny delete on file unless {{ is_open(): true }}");
    let policy = policy(database, &rules).with_audit(move |record| sink.lock().unwrap().push(record.decision));
    let (user, delete, row) = (json!({ "id": 1 }), policy.plain_action("file", "delete").unwrap(), file("a", "text"));
    let owned = policy.caller(&user).unwrap().with_answer("is_open", true).unwrap().into_owned();
    assert!(database.fetch(owned.caller().via_database().check(&delete, &row)).is_allowed());
    database.run("DROP TABLE folders");
    let failed = database.fetch(owned.caller().via_database().check(&delete, &row));
    assert_eq!(kind_of(failed.require()), Some(ErrorKind::Database));
    assert_eq!(*verdicts.lock().unwrap(), [Verdict::Allow, Verdict::Error], "one record for each lookup");
}
