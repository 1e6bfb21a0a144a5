//! Decimals and arithmetic against `bigdecimal`, on seeded numbers; dates and networks by example.

#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

use std::cmp::Ordering;

use bigdecimal::BigDecimal;
use fastrand::Rng;

use super::*;

/// Mostly zeros and nines, which is where carries and trailing zeros go wrong.
fn random_text(rng: &mut Rng) -> String {
    let mut digits = |most| -> String {
        let (length, set) = (rng.usize(1..=most), rng.choice(["0", "9", "09", "001", "0123456789"]).unwrap());
        (0..length).map(|_| char::from(rng.choice(set.bytes()).unwrap())).collect()
    };
    let parts = [digits(3), digits(41), digits(20), digits(41)];
    let [short, long, medium, fraction] = &parts;
    let number = match rng.u8(..5) {
        0 => long.clone(),
        1 => format!("{short}.{fraction}"),
        2 => format!("{medium}.{short}"),
        3 => format!("{medium}e{}", rng.i32(-45..45)),
        _ => short.clone(),
    };
    format!("{}{number}", if rng.bool() { "-" } else { "" })
}

fn big(text: impl ToString) -> BigDecimal {
    text.to_string().parse().unwrap()
}

fn fits_decimal(number: &BigDecimal) -> bool {
    let number = number.normalized();
    let scale = number.fractional_digit_count();
    scale <= 38 && number.digits().cast_signed() - scale.min(0) <= 38
}

fn random_decimal(rng: &mut Rng) -> Decimal {
    std::iter::repeat_with(|| random_text(rng)).find_map(|text| Decimal::parse(&text)).unwrap()
}

fn random_sum(rng: &mut Rng, depth: u32) -> (Number, BigDecimal) {
    if depth == 0 || rng.u8(..4) == 0 {
        let decimal = random_decimal(rng);
        return (Number::of(decimal.to_int().map_or(Value::Decimal(decimal), Value::Int)).unwrap(), big(decimal));
    }
    let ((left, big_left), (right, big_right)) = (random_sum(rng, depth - 1), random_sum(rng, depth - 1));
    match rng.u8(..3) {
        0 => (Arithmetic::Add.apply(left, right), big_left + big_right),
        1 => (Arithmetic::Subtract.apply(left, right), big_left - big_right),
        _ => (Arithmetic::Multiply.apply(left, right), big_left * big_right),
    }
}

fn time(text: &str) -> Value<'static> {
    Date::parse(text).map_or_else(|| Value::Timestamp(text.parse().unwrap()), Value::Date)
}

fn ip(text: &str) -> Ip {
    text.parse().unwrap()
}

#[test]
fn a_decimal_is_read_exactly_or_not_at_all() {
    let rng = &mut Rng::with_seed(1);
    for text in (0..5_000).map(|_| random_text(rng)) {
        let expected = Some(big(&text)).filter(fits_decimal);
        assert_eq!(Decimal::parse(&text).map(big), expected, "{text}");
    }
    for text in ["", "-", ".5", "5.", "+5", "--5", " 5", "5 ", "1e", "e1", "1.2.3", "1,5", "1_0", "NaN", "1e2147483647"]
    {
        assert_eq!(Decimal::parse(text), None, "{text}");
    }
    assert_eq!(
        ["-0.00", "1.50", "-5e-3", "12E+2"].map(|it| Decimal::parse(it).unwrap().to_string()),
        ["0", "1.5", "-0.005", "1200"]
    );
    assert_eq!([Decimal::new(i128::MIN, 0), Decimal::new(1, u32::MAX)], [None, None]);
}

#[test]
fn decimals_compare_as_their_numbers_do() {
    let rng = &mut Rng::with_seed(2);
    for (left, right) in (0..5_000).map(|_| (random_decimal(rng), random_decimal(rng))) {
        let order = big(left).cmp(&big(right));
        assert_eq!((left.cmp(&right), left == right), (order, order.is_eq()), "{left} {right}");
        let right = right.to_int().map_or(Value::Decimal(right), Value::Int);
        for operator in [Operator::Equal, Operator::Less, Operator::GreaterOrEqual] {
            assert_eq!(operator.apply(Value::Decimal(left), right), operator.admits(order));
            assert_eq!(operator.apply(right, Value::Decimal(left)), operator.admits(order.reverse()));
        }
    }
}

#[test]
fn arithmetic_is_exact_at_any_size() {
    let rng = &mut Rng::with_seed(3);
    for ((number, expected), (other, big_other)) in (0..2_000).map(|_| (random_sum(rng, 3), random_sum(rng, 1))) {
        assert_eq!(big(&number), expected);
        assert_eq!(number.cmp(&other), expected.cmp(&big_other), "{number} {other}");
        assert_eq!(number.to_value(Base::Decimal).is_some(), fits_decimal(&expected), "{number}");
        let is_int = expected.is_integer() && (big(i64::MIN)..=big(i64::MAX)).contains(&expected);
        assert_eq!(number.to_value(Base::Int).is_some(), is_int, "{number}");
    }
}

#[test]
fn no_value_lies_between_a_number_and_its_nearest() {
    let rng = &mut Rng::with_seed(4);
    for (number, exact) in (0..2_000).map(|_| random_sum(rng, 2)) {
        for (base, step) in [(Base::Int, "1"), (Base::Timestamp, "1e-9"), (Base::Date, "86400"), (Base::Decimal, "")] {
            let (value, order) = number.nearest(base).unwrap();
            let near = big(Number::of(value).unwrap());
            assert_eq!(order, exact.cmp(&near), "{number} {base:?}");
            let whole_digits = near.abs().with_scale(0).to_plain_string().trim_start_matches('0').len().cast_signed();
            let step = if step.is_empty() { big(format!("1e{}", whole_digits - 38)) } else { big(step) };
            // Past the end of the type's range, one more step leads to no nearer value.
            let next = if order.is_gt() { &near + &step } else { &near - &step };
            let end = match base {
                Base::Int => big(i64::MAX),
                Base::Timestamp => big(i64::MAX - 1),
                Base::Date => big((i64::from(i32::MAX) - 1) * 86_400),
                _ => big("9".repeat(38)),
            };
            assert!((&exact - &near).abs() < step || next.abs() > end, "{number} {base:?} {near}");
        }
    }
}

#[test]
fn times_move_by_seconds_and_infinities_stay() {
    let moved = |from: &str, seconds: i64| {
        let sum = Arithmetic::Add.apply(Number::of(time(from)).unwrap(), Number::of(Value::Int(seconds)).unwrap());
        sum.to_value(Base::Timestamp).map(|value| value.as_timestamp().unwrap().to_string())
    };
    assert_eq!(moved("2024-02-28", 86_401).unwrap(), "2024-02-29T00:00:01Z");
    assert_eq!(moved("1970-01-01T00:00:00.25Z", -1).unwrap(), "1969-12-31T23:59:59.250Z");
    assert_eq!([moved("infinity", i64::MIN).unwrap(), moved("-infinity", 1).unwrap()], ["infinity", "-infinity"]);
    assert_eq!([moved("9999-12-31", 86_400), moved("2024-01-01", i64::MAX)], [None, None]);

    let most = || Number::of(Value::Int(i64::MAX)).unwrap();
    let huge = (0..4).fold(most(), |product, _| Arithmetic::Multiply.apply(product, most()));
    assert_eq!(huge.cmp(&Number::of(time("infinity")).unwrap()), Ordering::Less);
    assert_eq!(Timestamp::INFINITY.shifted(-5), Timestamp::INFINITY);
    assert!(Timestamp::from_unix(5, 0).shifted(i64::MAX).is_finite());
}

#[test]
fn a_date_is_its_midnight() {
    for text in ["0000-01-01", "1969-12-31", "2024-02-29", "9999-12-31", "infinity", "-infinity"] {
        assert_eq!(Date::parse(text).unwrap().to_string(), text);
        assert!(equal(time(text), Value::Timestamp(text.parse().unwrap())), "{text}");
    }
    assert!(Operator::Less.apply(time("2024-02-29"), time("2024-02-29T00:00:00.000000001Z")));
    assert!(Operator::Greater.apply(time("1969-12-31T12:00:00Z"), time("1969-12-31")));
    for text in ["2023-02-29", "2024-02-29T00:00:00Z", "2024-2-9", "Infinity", ""] {
        assert_eq!(Date::parse(text), None, "{text}");
    }
}

#[test]
fn a_long_list_finds_equal_values_of_other_types() {
    let list = |items: Vec<Value<'_>>| {
        Constant::new(Literal::List(items.into_iter().filter_map(Literal::from_value).collect()))
    };
    let decimal = |text: &str| Value::Decimal(text.parse().unwrap());
    let ints = list((0..40).map(Value::Int).collect());
    let halves = list((0..40).map(|it| Value::Decimal(Decimal::new(it * 5, 1).unwrap())).collect());
    let days = list((0..40).map(|it| Value::Date(Date::from_unix_days(it))).collect());
    assert!(ints.has(decimal("7.00")) && !ints.has(decimal("7.5")));
    assert!(halves.has(Value::Int(7)) && halves.has(decimal("7.50")) && !halves.has(Value::Float(7.5)));
    assert!(days.has(time("1970-01-09T00:00:00Z")) && !days.has(time("1970-01-09T00:00:01Z")));
}

#[test]
fn an_ip_has_one_spelling() {
    for (text, printed) in [
        ("192.0.2.1/32", "192.0.2.1"),
        ("::FFFF:c000:201", "192.0.2.1"),
        ("::ffff:192.0.2.0/120", "192.0.2.0/24"),
        ("::ffff:0:0/95", "::ffff:0.0.0.0/95"),
        ("192.0.2.9/24", "192.0.2.9/24"),
        ("2001:0DB8:0:0::1/128", "2001:db8::1"),
        ("0.0.0.0/0", "0.0.0.0/0"),
    ] {
        assert_eq!((ip(text).to_string(), ip(text)), (printed.to_owned(), ip(printed)));
    }
    for text in
        ["", "192.0.2", "192.0.02.1", "192.0.2.1/33", "192.0.2.1/255", "::/129", "::/+1", "::/01", "::/", "fe80::1%1"]
    {
        assert_eq!(Ip::parse(text), None, "{text}");
    }
}

#[test]
fn a_network_holds_what_lies_wholly_inside_it() {
    for (inner, outer, is_within) in [
        ("192.0.2.255", "192.0.2.0/24", true),
        ("192.0.3.0", "192.0.2.0/24", false),
        ("192.0.2.128/25", "192.0.2.9/24", true),
        ("192.0.2.0/23", "192.0.2.0/24", false),
        ("192.0.2.1", "192.0.2.1", true),
        ("192.0.2.1", "0.0.0.0/0", true),
        ("192.0.2.1", "::/0", false),
        ("::192.0.2.1", "0.0.0.0/0", false),
        ("2001:db8::1", "::/0", true),
        ("2001:db9::", "2001:db8::/32", false),
    ] {
        assert_eq!(ip(inner).is_within(ip(outer)), is_within, "{inner} {outer}");
    }
}

#[test]
fn a_decimal_never_meets_a_float() {
    let [int, float, decimal, date] = [Base::Int, Base::Float, Base::Decimal, Base::Date].map(Type::of);
    assert!(Operator::Less.accepts(decimal, int) && Operator::Less.accepts(int, float));
    assert!(!Operator::Equal.accepts(decimal, float) && !Operator::Less.accepts(float, decimal));
    assert_eq!([int, decimal, float].map(|it| Arithmetic::Multiply.result(int, it)), [Some(int), Some(decimal), None]);
    assert_eq!(Arithmetic::Subtract.result(date, int), Some(Type::of(Base::Timestamp)));
    assert_eq!([Arithmetic::Subtract.result(int, date), Arithmetic::Multiply.result(date, int)], [None, None]);
}
