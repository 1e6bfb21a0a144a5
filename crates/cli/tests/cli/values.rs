//! Decimals, dates, addresses, nested records and arithmetic, through each command.

use serde_json::json;

use crate::sandbox::{Ran, Sandbox};

const ORDERS: &str = r#"user { limit: Decimal? }
model order { net: Decimal, tax: Decimal, due: Date?, ip: Ip?, buyer: { name: String, mail: String }?, lines: [{ sku: String, cost: Decimal }] }
allow read, update on order when { net: { _lte: user.limit } }
allow list on order fields [net, buyer.name, lines.sku]
allow delete on order when { net: { _lte: user.limit - model.tax }, lines: { _where: { sku: "a" }, _count: 2 } }
"#;

/// A 64-bit float cannot tell these apart.
const LIMIT: &str = "12345678901234567890.12";
const MORE: &str = "12345678901234567890.13";

fn test(body: &str) -> Ran {
    Sandbox::empty().with("p", format!("{ORDERS}test \"t\" {{ model: order, {body} }}")).run("policyc test p")
}

#[test]
fn a_decimal_keeps_its_digits() {
    let request = |rest: &str| format!(r#"{{"user": {{"limit": {LIMIT}}}, "model": "order", {rest}}}"#);
    let [within, beyond] = [LIMIT, MORE].map(|net| format!(r#"{{"net":{net}}}"#));
    let sandbox = Sandbox::empty()
        .with("p", ORDERS)
        .with("rows", format!("[{within}, {beyond}]"))
        .with("reads", [&within, &beyond].map(|row| request(&format!(r#""action": "read", "row": {row}"#))).concat())
        .with("list", request(r#""action": "read""#))
        .with("patch", request(&format!(r#""action": "update", "patch": {{"tax": {MORE}}}"#)));
    assert_eq!(sandbox.run("policyc eval p reads").prints(&within).decisions(), ["allow", "deny"]);
    sandbox.run("policyc explain p reads").prints(MORE);
    assert_eq!(sandbox.run("policyc filter p list --rows rows").exits(0).stdout, within + "\n");
    let update = sandbox.run("policyc filter p patch").json().remove(0);
    assert_eq!(json!([update["filter"]["net"]["_lte"], update["values"]["tax"]]), json!([LIMIT, MORE]));
}

#[test]
fn an_expected_row_is_compared_by_value() {
    let run = |row: &str| {
        test(&format!(
            r#"user: {{ limit: {LIMIT} }}, action: update, before: {{ net: 1 }}
            patch: {{ net: {LIMIT}0, due: "2030-01-01", ip: "::ffff:192.0.2.1" }}
            expect: {{ decision: allow, row: {{ {row} }} }}"#
        ))
    };
    run(&format!(r#"net: {LIMIT}, due: "2030-01-01", ip: "192.0.2.1""#)).exits(0);
    run(&format!("net: {MORE}")).exits(1).prints("expected `net` to be");
}

#[test]
fn visible_reaches_into_records_and_lists_of_them() {
    let run = |action: &str, visible: &str| {
        test(&format!(
            r#"user: {{ limit: 1 }}, action: {action}
            row: {{ net: 1, buyer: {{ name: "Kim", mail: "k" }}, lines: [{{ sku: "a", cost: 1 }}] }}
            expect: {{ decision: allow, visible: [{visible}] }}"#
        ))
    };
    run("list", "net, buyer.name, lines.sku").exits(0);
    run("list", "net, buyer.name, buyer.mail, lines.sku").exits(1);
    run("read", "net, buyer, lines").exits(0);
    run("read", "net, buyer.name, lines.sku")
        .exits(1)
        .prints(r#"got ["buyer.mail","buyer.name","lines.cost","lines.sku","net"]"#);
}

#[test]
fn an_expected_filter_may_hold_decimals_arithmetic_and_counts() {
    let run = |limit: &str| {
        test(&format!(
            r#"user: {{ limit: 1.5 }}, action: delete, expect: {{ decision: conditional, filter: {{
              net: {{ _lte: {{ _subtract: [{limit}, {{ _ref: "model.tax" }}] }} }}
              lines: {{ _where: {{ sku: {{ _eq: "a" }} }}, _count: {{ _eq: 2 }} }}
            }} }}"#
        ))
    };
    run("1.50").exits(0);
    run("\"1.5\"").exits(0);
    run("1.51").exits(1).prints("expected the filter");
}

#[test]
fn formatting_is_stable_and_keeps_the_meaning() {
    let source = r#"user{id:Int?,orgs:[String]keys,seats:[seat]by user_id}
        enum Level ordered{low,high}  action approve
        model seat table "s" . "seats"{user_id:Int key,org:String key,level:Level,card:card? by[card.a,card.b]}
        model card{a:Int,b:String,net:Decimal,at:Date,seat:seat by[a,b],home:{city:String,zip:Int}}
        let has(least:Level,times:Int)={level:{_gte:least},user.seats:{_where:{element.org:"a"},_count:times}}
        allow read on card when{seat:has(low,2),net:{_lt:(model.a+1)*2 - (0.10 - model.net)}}fields[a,home.city]
        allow approve on card when{_can:read,model.at+model.a*1h:{_gt:now - 1d}}"#;
    let script = "policyc disasm p > before && policyc fmt p && policyc fmt --check p && policyc disasm p > after";
    let sandbox = Sandbox::empty().with("p", source);
    sandbox.run(script).exits(0);
    sandbox
        .run("cat p")
        .prints("let has(least: Level, times: Int) = {")
        .prints("(model.a + 1) * 2 - (0.10 - model.net)")
        .prints("card: card? by [card.a, card.b]");
    let without_places = |name| sandbox.run(&format!("sed -E 's/p:[0-9:]+//g; /fingerprint/d' {name}")).stdout;
    assert_eq!(without_places("before"), without_places("after"));
}

#[test]
fn a_test_writes_the_values_of_stored_fields_as_usual() {
    let run = |ends: &str| {
        let policy = format!(
            r#"model item {{ id: Uuid stored hex, ends: Timestamp stored seconds, score: Float stored single }}
            allow create on item
            set ends = now + 1d for create on item
            test "t" {{
              action: create, model: item, now: "2024-03-01"
              row: {{ id: "0a000000-0000-4000-8000-00000000000b", score: 0.123456789 }}
              expect: {{
                decision: allow, row: {{ id: "0a000000-0000-4000-8000-00000000000b", ends: "{ends}", score: 0.123456789 }}
              }}
            }}"#
        );
        Sandbox::empty().with("p", policy).run("policyc test p")
    };
    run("2024-03-02").exits(0);
    run("2024-03-03").exits(1).prints("expected `ends` to be");
}
