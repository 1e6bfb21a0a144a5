//! The SQL as callers see it: its text, its parameters, and what is reported ahead of time.

use policy_runtime::{BulkUpdate, Dialect, ErrorKind, Filter, SqlOptions};
use serde_json::{Value, json};

use crate::tables::compile;

const MODELS: &str = r#"user { id: Int?, tenant: String?, scores: [Float] }
model member { id: Int key, user_id: Int, page_id: Int }
model page table "pages" {
  id: Int key, owner_id: Int? column "ownerId", tenant: String, score: Float, inner: { "é": Int }
  parent_id: Int?, parent: page? by parent_id, members: [member] by page_id
}"#;
const DIALECTS: [Dialect; 3] = [Dialect::Postgres, Dialect::MySql, Dialect::Sqlite];

fn filter(rules: &str, user: &Value) -> Filter {
    let (policy, _) = compile(&format!("{MODELS}\n{rules}"));
    policy.caller(user).unwrap().filter(&policy.action("page", "read").unwrap()).unwrap()
}

fn update(rules: &str, patch: &Value) -> BulkUpdate {
    let (policy, _) = compile(&format!("{MODELS}\n{rules}"));
    policy.caller(&json!({ "id": 7 })).unwrap().bulk_update(&policy.action("page", "update").unwrap(), patch).unwrap()
}

fn sql(rules: &str, options: impl Into<SqlOptions>) -> Value {
    serde_json::to_value(filter(rules, &json!({ "id": 7, "tenant": "acme" })).to_sql(options).unwrap()).unwrap()
}

fn texts(condition: &str) -> [Value; 3] {
    DIALECTS.map(|dialect| sql(&format!("allow read on page when {condition}"), dialect)["sql"].take())
}

#[test]
fn every_kind_is_a_whole_expression() {
    for dialect in DIALECTS {
        assert_eq!(sql("allow read on page", dialect), json!({ "kind": "always", "sql": "(1 = 1)", "params": [] }));
        assert_eq!(sql("", dialect), json!({ "kind": "never", "sql": "(1 = 0)", "params": [] }));
    }
}

#[test]
fn common_filters_stay_short_and_can_use_an_index() {
    assert_eq!(
        texts("{ owner_id: user.id }"),
        [
            r#"("pages"."ownerId" = CAST($1 AS bigint))"#,
            "(`pages`.`ownerId` = ? AND (COERCIBILITY(`pages`.`ownerId`) = 2) IS NOT TRUE)",
            r#"("pages"."ownerId" = ?)"#
        ]
    );
    assert_eq!(
        texts("{ tenant: user.tenant }"),
        [
            r#"("pages"."tenant"::text = $1 AND COALESCE("pages"."tenant"::text COLLATE "C" = $2, FALSE))"#,
            "(`pages`.`tenant` = CONCAT(?) AND CAST(CONVERT(`pages`.`tenant` USING utf8mb4) AS BINARY) = ?)",
            r#"("pages"."tenant" = ? AND ("pages"."tenant" || '') = ?)"#,
        ]
    );
    assert_eq!(
        texts("{ members: { _some: { user_id: user.id } } }"),
        [
            concat!(
                r#"(EXISTS (SELECT 1 FROM "member" AS "r1" WHERE "r1"."page_id" = "pages"."id" "#,
                r#"AND "r1"."user_id" = CAST($1 AS bigint)))"#
            ),
            concat!(
                "(`pages`.`id` IN (SELECT `r1`.`page_id` FROM `member` AS `r1` WHERE `r1`.`user_id` = ? ",
                "AND (COERCIBILITY(`r1`.`user_id`) = 2) IS NOT TRUE ",
                "AND (COERCIBILITY(`r1`.`page_id`) = 2) IS NOT TRUE) ",
                "AND (COERCIBILITY(`pages`.`id`) = 2) IS NOT TRUE)"
            ),
            r#"("pages"."id" IN (SELECT "r1"."page_id" FROM "member" AS "r1" WHERE "r1"."user_id" = ?))"#,
        ]
    );
}

#[test]
fn the_caller_chooses_the_alias_and_the_first_number() {
    let rule = "allow read on page when { owner_id: { _in: [1, 2] } }";
    let options = |dialect| SqlOptions::new(dialect).with_alias("p\"`").with_first_parameter(3);
    assert_eq!(
        DIALECTS.map(|dialect| sql(rule, options(dialect))["sql"].take()),
        [
            r#"("p""`"."ownerId" IN (CAST($3 AS bigint), CAST($4 AS bigint)))"#,
            "(`p\"```.`ownerId` IN (?, ?) AND (COERCIBILITY(`p\"```.`ownerId`) = 2) IS NOT TRUE)",
            r#"("p""`"."ownerId" IN (?3, ?4))"#,
        ]
    );
    let filter = filter(rule, &json!({}));
    let plain = SqlOptions::new(Dialect::Postgres);
    for options in [plain.clone().with_first_parameter(0), plain.clone().with_alias(""), plain.with_alias("a\0")] {
        assert_eq!(filter.to_sql(options).unwrap_err().kind(), ErrorKind::Usage);
    }
}

#[test]
fn an_update_numbers_its_assignments_first() {
    let rules = "allow update on page when { owner_id: user.id }\nreadonly tenant on page when { id: 1 }";
    let sql = update(rules, &json!({ "tenant": "a" }))
        .to_sql(SqlOptions::new(Dialect::Sqlite).with_first_parameter(1))
        .unwrap();
    let set = concat!(
        r#""tenant" = CASE WHEN ("pages"."id" = +CAST(?1 AS INTEGER) OR typeof("pages"."id") IN ('text', 'blob')) "#,
        r#"THEN "pages"."tenant" ELSE ?2 END"#
    );
    let expected = json!({ "kind": "where", "set": set, "sql": r#"("pages"."ownerId" = ?3)"#, "params": [1, "a", 7] });
    assert_eq!(serde_json::to_value(sql).unwrap(), expected);
}

#[test]
fn an_update_writes_nested_lists_as_arrays() {
    for (of, sent, written) in [
        ("{ tags: [String] }", json!({ "tags": "[\"a\"]" }), r#"{"tags":["a"]}"#),
        ("{ tags: [String] }", json!({ "tags": "\u{feff}\u{c}[\"a\"]" }), r#"{"tags":["a"]}"#),
        ("{ tags: [String] }", json!({ "tags": "[a" }), r#"{"tags":["[a"]}"#),
        ("[{ ids: [Int] }]", json!(r#"[{"ids":"[1]"}]"#), r#"[{"ids":[1]}]"#),
        ("{ text: String }", json!({ "text": "[1]" }), r#"{"text":"[1]"}"#),
        ("{ any: Json }", json!({ "any": "[1]" }), r#"{"any":"[1]"}"#),
    ] {
        let ((policy, _), user) = (compile(&format!("model item {{ m: {of} }}\nallow update on item")), json!({}));
        let action = policy.action::<Value>("item", "update").unwrap();
        let update = policy.caller(&user).unwrap().bulk_update(&action, &json!({ "m": sent })).unwrap();
        assert_eq!(
            DIALECTS.map(|dialect| json!(update.to_sql(dialect).unwrap().params())),
            [json!([format!(r#"{{"m":{written}}}"#)]), json!([written]), json!([written])]
        );
    }
}

#[test]
fn an_update_may_not_depend_on_rows_that_it_has_changed() {
    let rules = "allow update on page\nreadonly score on page when { parent.score: 1 }";
    let update = update(rules, &json!({ "score": 2 }));
    assert_eq!(DIALECTS.map(|dialect| update.to_sql(dialect).is_ok()), [true, false, false]);
}

#[test]
fn too_many_parameters_are_refused() {
    let user = json!({ "scores": (0..40_000).collect::<Vec<_>>() });
    let error =
        filter("allow read on page when { score: { _in: user.scores } }", &user).to_sql(Dialect::Sqlite).unwrap_err();
    assert_eq!(error.message(), "the rules need 40000 SQL parameters for this request, and SQLite takes 32766");
}

#[test]
fn untranslatable_comparisons_are_listed_ahead_of_time() {
    let rules = r#"allow read, list on page when { tenant: { _like: "^a" }, user.tenant: { _like: "\\ba" } }
deny read on page when { parent.tenant: { _nlike: "(a+)+b" } }
deny delete on page when { inner."é": 1 }
allow create on page when { tenant: { _like: "\\bonly in memory" } }"#;
    let (policy, _) = compile(&format!("{MODELS}\n{rules}"));
    let lines =
        |dialect| policy.check_dialect(dialect).unwrap().iter().map(|found| found.span().line).collect::<Vec<_>>();
    assert_eq!(DIALECTS.map(lines), [vec![], vec![8, 9], vec![7, 8]]);
    assert_eq!(
        policy.check_dialect(Dialect::Sqlite).unwrap()[0].to_string(),
        r#"the rule at test.policy:7 cannot be translated for SQLite: it has no regular expressions to match "^a" with"#
    );
}

#[test]
fn dialects_parse_from_their_names() {
    assert_eq!(["postgres", "MySQL", "sqlite"].map(|name| name.parse::<Dialect>().unwrap()), DIALECTS);
    assert_eq!("oracle".parse::<Dialect>().unwrap_err().kind(), ErrorKind::Usage);
}

#[test]
fn a_readonly_that_reads_other_rows_being_written_is_refused() {
    let rules = "allow update on page\nreadonly tenant on page when { parent.score: 1.5 }";
    let is_refused = |patch: Value| DIALECTS.map(|dialect| update(rules, &patch).to_sql(dialect).is_err());
    assert_eq!(is_refused(json!({ "tenant": "a", "score": 2 })), [false, true, true]);
    assert_eq!(is_refused(json!({ "tenant": "a", "owner_id": 2 })), [false; 3]);
}

#[test]
fn an_update_and_an_aliased_filter_come_in_their_parts() {
    let rules = "allow read, update on page when { owner_id: user.id }";
    let sql = update(rules, &json!({ "tenant": "a" })).to_sql(Dialect::Sqlite).unwrap();
    assert_eq!(
        json!([sql.assignments(), sql.condition(), sql.params()]),
        json!([r#""tenant" = ?"#, r#"("pages"."ownerId" = ?)"#, ["a", 7]])
    );
    let mut query = sqlx::QueryBuilder::<sqlx::Sqlite>::new("WHERE ");
    filter(rules, &json!({ "id": 7 })).push_aliased_to(&mut query, "p").unwrap();
    assert_eq!(query.sql().as_str(), r#"WHERE ("p"."ownerId" = ?)"#);
}

#[test]
fn a_case_sensitive_uuid_column_cannot_slip_past_a_negation_on_mysql() {
    let (policy, _) = compile("user { key: Uuid? }\nmodel m { key: Uuid }\nallow read on m unless { key: user.key }");
    let user = json!({ "key": "0a000000-0000-4000-8000-00000000000b" });
    let filter = policy.caller(&user).unwrap().filter(&policy.action::<Value>("m", "read").unwrap()).unwrap();
    assert!(filter.to_sql(Dialect::MySql).unwrap().text().contains("LOWER("));
}

#[test]
fn sql_past_the_budget_is_refused() {
    let (policy, _) = compile(&format!(
        "user {{ text: String? }}\nmodel item {{ text: String }}\nallow read on item when [{}]",
        Vec::from_iter((0..40).map(|number| format!("{{ text: {{ _contains: user.text, _neq: \"{number}\" }} }}")))
            .join(", ")
    ));
    let user = json!({ "text": "a".repeat(1 << 20) });
    let filter = policy.caller(&user).unwrap().filter(&policy.action::<Value>("item", "read").unwrap()).unwrap();
    for error in DIALECTS.map(|dialect| filter.to_sql(dialect).unwrap_err()) {
        assert_eq!(error.kind(), ErrorKind::Untranslatable);
        assert!(error.message().ends_with("would pass the limit of 32 MiB"), "{error}");
    }
}

#[test]
fn a_long_chain_of_assignments_is_written_readers_first() {
    let numbers = || 0..2_000;
    let fields = Vec::from_iter(numbers().map(|number| format!("f{number}: Int"))).join(", ");
    let rules =
        numbers().skip(1).map(|number| format!("readonly f{number} on item when {{ before.f{}: 1 }}", number - 1));
    let (policy, _) =
        compile(&format!("model item {{ {fields} }}\nallow update on item\n{}", Vec::from_iter(rules).join("\n")));
    let (user, patch) = (json!({}), numbers().map(|number| (format!("f{number}"), 2)).collect::<Value>());
    let update = policy.caller(&user).unwrap().bulk_update(&policy.action::<Value>("item", "update").unwrap(), &patch);
    let sql = update.unwrap().to_sql(Dialect::MySql).unwrap();
    let written =
        sql.assignments().split(", `").map(|clause| clause.trim_start_matches('`').split('`').next().unwrap());
    assert!(written.eq(numbers().rev().map(|number| format!("f{number}"))));
}
