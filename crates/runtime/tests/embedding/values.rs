//! `Decimal`, `Date` and `Ip` in structs, in parsed JSON and at the host's functions.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use chrono::NaiveDate;
use policy_runtime::{Date, Decimal, Externs, Ip, Record, Verdict};
use serde_json::{Value, json};

use crate::compile;

const ORDERS: &str = "user { id: Int?, limit: Decimal?, day: Date? }\n\
                      model order { net: Decimal, due: Date, origin: Ip }\n";

#[derive(Record, Clone, Debug, PartialEq)]
struct Own {
    net: Decimal,
    due: Date,
    origin: Ip,
}

#[derive(Record, Clone, Debug, PartialEq)]
struct Foreign {
    net: rust_decimal::Decimal,
    due: NaiveDate,
    origin: IpAddr,
}

#[derive(Record, Clone, Debug, PartialEq)]
struct Narrow {
    due: time::Date,
    origin: Ipv4Addr,
}

fn foreign(cents: i64) -> Foreign {
    let origin = Ipv4Addr::new(192, 0, 2, 9).to_ipv6_mapped().into();
    Foreign { net: rust_decimal::Decimal::new(cents, 2), due: NaiveDate::from_ymd_opt(2024, 3, 1).unwrap(), origin }
}

#[test]
fn every_rust_type_reads_and_prints_alike() {
    let rule =
        r#"allow read on order when { net: { _lte: 12.5 }, due: "2024-03-01", origin: { _within: "192.0.2.0/24" } }"#;
    let policy = compile(&format!("{ORDERS}{rule}"));
    let (caller, shown) =
        (policy.anonymous_caller(), json!({"net": "12.5", "due": "2024-03-01", "origin": "192.0.2.9"}));
    let own =
        Own { net: "12.50".parse().unwrap(), due: "2024-03-01".parse().unwrap(), origin: "192.0.2.9".parse().unwrap() };
    assert_eq!(caller.read(&policy.action("order", "read").unwrap(), &own).unwrap().to_json(), shown);
    let read = policy.action("order", "read").unwrap();
    assert_eq!(caller.read(&read, &foreign(1250)).unwrap().to_json(), shown);
    assert!(!caller.check(&read, &foreign(1251)).is_allowed());
    assert!(caller.filter(&read).unwrap().matches(&foreign(1250)).unwrap());
}

#[test]
fn a_patch_is_stored_only_where_the_rust_type_holds_it_exactly() {
    let policy = compile(&format!("{ORDERS}allow update on order"));
    let (caller, update) = (policy.anonymous_caller(), policy.action("order", "update").unwrap());
    let stored = caller.patch(&update, &foreign(1), json!({"net": "0.07", "origin": "2001:db8::1"})).unwrap();
    assert_eq!(stored, Foreign { origin: "2001:db8::1".parse::<Ipv6Addr>().unwrap().into(), ..foreign(7) });
    for patch in
        [json!({"net": "1e-29"}), json!({"net": "1e30"}), json!({"origin": "192.0.2.0/24"}), json!({"due": "infinity"})]
    {
        let refusal = caller.patch(&update, &foreign(1), patch).unwrap_err();
        assert!(refusal.to_string().contains("does not fit"), "{refusal}");
    }

    let (update, row) =
        (policy.action("order", "update").unwrap(), Narrow { due: time::Date::MIN, origin: Ipv4Addr::LOCALHOST });
    let stored = caller.patch(&update, &row, json!({"due": "1970-01-02", "origin": "::ffff:192.0.2.1"})).unwrap();
    assert_eq!((stored.due.to_ordinal_date(), stored.origin), ((1970, 2), Ipv4Addr::new(192, 0, 2, 1)));
    assert!(caller.patch(&update, &row, json!({"origin": "::1"})).is_err());
}

#[test]
fn the_dates_of_other_crates_also_fit_a_timestamp() {
    #[derive(Record)]
    struct Day {
        due: NaiveDate,
    }
    let policy = compile("model order { net: Decimal, due: Timestamp, origin: Ip }\nallow read on order");
    let (read, row) = (policy.action("order", "read").unwrap(), Day { due: foreign(0).due });
    assert_eq!(policy.anonymous_caller().read(&read, &row).unwrap().to_json(), json!({"due": "2024-03-01T00:00:00Z"}));
    let error = policy.action::<Own>("order", "read").unwrap_err();
    assert!(error.message().contains("the struct has a date"), "{error}");
}

#[test]
fn a_date_of_a_struct_is_set_and_passed_as_a_date() {
    #[derive(Record)]
    struct Clerk {
        id: Option<i64>,
        day: Option<NaiveDate>,
    }
    let rules = "extern rate(of: Decimal?, on: Date?): Decimal\n\
                 set due = user.day for create on order\n\
                 allow create on order when { net: rate(user.id, user.day) }";
    let rate = |(of, on): (Decimal, Date)| Ok(Decimal::new(of.mantissa() * i128::from(on.unix_days()), 20));
    let policy = compile(&format!("{ORDERS}{rules}")).with_externs(Externs::new().function("rate", rate)).unwrap();
    let (clerk, create) = (Clerk { id: Some(2), day: Some(foreign(0).due) }, policy.action("order", "create").unwrap());
    let row = policy.caller(&clerk).unwrap().create(&create, json!({"net": "39566e-20"})).unwrap();
    assert_eq!(row["due"], "2024-03-01");
}

#[test]
fn a_parsed_float_is_a_decimal_only_where_no_digit_can_be_lost() {
    let policy = compile(&format!("{ORDERS}allow read on order when {{ net: {{ _in: [0.3, 123456789012.345] }} }}"));
    let (caller, read) = (policy.anonymous_caller(), policy.action::<Value>("order", "read").unwrap());
    for (net, is_allowed) in [(json!(0.3), true), (json!(123_456_789_012.345), true), (json!(u64::MAX), false)] {
        assert_eq!(caller.filter(&read).unwrap().matches(&json!({"net": net})), Ok(is_allowed));
    }
    for net in [0.1 + 0.2, 1_234_567_890_123.456, 1e20] {
        let error = caller.filter(&read).unwrap().matches(&json!({"net": net})).unwrap_err();
        assert!(error.message().contains("send it as a string"), "{error}");
    }
}

#[test]
fn no_answer_rounds_a_decimal() {
    let policy = compile(
        "model order { open: Bool, net: Decimal?, ratio: Float?, lines: [{ tax: Decimal }] }\n\
         allow read, update on order when { open: true }",
    );
    let long = "0.10000000000000000001";
    let values = format!(r#""net":{long},"ratio":{long},"lines":[{{"tax":1.5}},{{"tax":{long}}}]"#);
    let expected = json!({"net": long, "ratio": 0.1, "lines": [{"tax": 1.5}, {"tax": long}]});

    let request = format!(r#"{{"action":"read","model":"order","row":{{"open":true,{values}}}}}"#);
    let outcome = policy.decide(&request);
    assert!(outcome.to_string().contains(&values), "{outcome}");
    let mut row = outcome.row().unwrap();
    row.as_object_mut().unwrap().remove("open");
    assert_eq!(row, expected);

    let request = format!(r#"{{"action":"update","model":"order","patch":{{{values}}}}}"#);
    assert_eq!(policy.decide(&request).values(), expected.as_object());
}

#[test]
fn a_request_keeps_the_digits_of_each_decimal() {
    let policy = compile(
        "user { id: Int?, limit: Decimal, cap: Decimal from \"limit\" }\n\
         model order { net: Decimal, steps: [Decimal] }\n\
         extern rate(): Decimal\n\
         allow read on order when { net: { _gt: 0.1, _in: model.steps }, user.limit: model.net, user.cap: rate() }",
    );
    for (number, is_allowed) in [("0.10000000000000000001", true), ("0.10000000000000000000", false)] {
        // The row comes before its model, so it is read late.
        let request = r#"{"row":{"net":N,"steps":"[N]"},"user":{"limit":N},"externs":{"rate":N},"action":"read","model":"order"}"#;
        let request = request.replace('N', number);
        assert_eq!(policy.decide(&request).verdict(), if is_allowed { Verdict::Allow } else { Verdict::Deny });
    }
}
