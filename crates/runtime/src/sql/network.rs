//! IP addresses and networks.
//!
//! A database without a type for them compares *keys*: the 32 hexadecimal digits of the IPv6 form, in upper case, and
//! then that form's prefix length plus 100. An IPv4 address has its mapped form.

use std::net::IpAddr;

use policy_ir::{Ip, Literal};

use super::compare::{SqlType, SqlValue};
use super::predicate::Predicate;
use super::translator::{Attempt, Translator, malformed};

/// How the key of an IPv4 address starts, as a literal for `concat!`.
macro_rules! mapping {
    () => {
        "'00000000000000000000FFFF'"
    };
}
pub(super) use mapping;

pub(super) fn ip_key(ip: Ip) -> Literal {
    let (address, prefix) = match ip.address() {
        IpAddr::V4(address) => (address.to_ipv6_mapped(), ip.prefix() + 96),
        IpAddr::V6(address) => (address, ip.prefix()),
    };
    Literal::String(format!("{:032X}{}", address.to_bits(), u32::from(prefix) + 100))
}

/// That one key lies within another: its prefix is no shorter, the network's whole digits and the first bits of the next
/// one are the same, and both are of one family.
pub(super) fn key_is_within(ip: &str, network: &str) -> String {
    let prefix = format!("(substr({network}, 33) - 100)");
    let [own, theirs] = [ip, network].map(|key| {
        format!("(instr('0123456789ABCDEF', substr({key}, ({prefix} >> 2) + 1, 1)) - 1) >> (4 - ({prefix} & 3))")
    });
    format!(
        "(substr({ip}, 33) >= substr({network}, 33) \
         AND substr({ip}, 1, {prefix} >> 2) = substr({network}, 1, {prefix} >> 2) AND {own} = {theirs} \
         AND ({prefix} >= 96 OR substr({ip}, 33) < '196' OR substr({ip}, 1, 24) <> {}))",
        mapping!()
    )
}

impl Translator<'_> {
    /// That a stored value lies within one of the constants or, if `is_network`, holds one.
    pub(super) fn within_constants(
        &mut self,
        value: &SqlValue,
        constants: &[Literal],
        is_network: bool,
    ) -> Attempt<Predicate> {
        let key = self.exact(value);
        let alias = (self.profile.names_values && constants.len() > 1).then(|| self.alias());
        let stored = alias.as_ref().map_or_else(|| key.to_string(), |alias| format!("{alias}.ip"));
        let any = self.joined(false, constants, &|sql, constant| {
            let encoded = sql.encode(SqlType::Ip, constant).ok_or_else(malformed)?;
            let known = sql.parameter(String::new(), SqlType::Ip, encoded);
            if is_network {
                return Ok(sql.syntax.is_within(&known, &stored).into());
            }
            let exact = Predicate::from(sql.syntax.is_within(&stored, &known));
            Ok(sql.syntax.search_network(sql, value, constant).into_iter().fold(exact, |exact, it| it.and(exact)))
        })?;
        let Some(alias) = alias else { return Ok(any) };
        Ok(format!("(SELECT {} FROM (SELECT {key} AS ip) AS {alias})", any.text).into())
    }
}
