//! IP addresses and networks.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::str::FromStr;

use crate::error::{Error, quote};

/// How many bits of an IPv4-mapped address come before the IPv4 address.
const MAPPING: u8 = 96;

/// An IP address, or a network such as `192.0.2.0/24`. An IPv4-mapped address is its IPv4 address.
///
/// Records can also hold the address types of [`std::net`].
///
/// ```
/// # use policy_ir as policy_runtime;
/// let client: policy_runtime::Ip = "::ffff:192.0.2.9".parse()?;
/// assert_eq!(client.to_string(), "192.0.2.9");
/// assert!(client.is_within("192.0.2.0/24".parse()?));
/// # Ok::<(), policy_runtime::Error>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
// Packed, so that it fits beside the tag of a `Value`. IPv4 is held in its mapped form, with a prefix to match.
#[repr(C, packed(4))]
pub struct Ip {
    prefix: u8,
    bits: u128,
}

impl Ip {
    /// The network of the address's first `prefix` bits, or `None` if it has fewer.
    ///
    /// The bits past the prefix are kept, as in PostgreSQL's `inet`: they count for equality and for nothing else.
    pub fn new(address: IpAddr, prefix: u8) -> Option<Ip> {
        let prefix = prefix.checked_add(if address.is_ipv4() { MAPPING } else { 0 })?;
        (prefix <= 128).then_some(Ip { prefix, ..address.into() })
    }

    /// The address, without the prefix.
    pub fn address(self) -> IpAddr {
        let address = Ipv6Addr::from_bits(self.bits);
        if self.prefix >= MAPPING { address.to_canonical() } else { address.into() }
    }

    /// How many bits name the network: 32 or 128 for a single address.
    pub fn prefix(self) -> u8 {
        if self.address().is_ipv4() { self.prefix - MAPPING } else { self.prefix }
    }

    /// Whether all of it lies inside the network. No IPv6 network holds an IPv4 address.
    pub fn is_within(self, network: Ip) -> bool {
        self.prefix >= network.prefix
            && (self.bits ^ network.bits).leading_zeros() >= network.prefix.into()
            && self.address().is_ipv4() == network.address().is_ipv4()
    }

    /// The address, unless it is a network of several.
    #[doc(hidden)]
    pub fn single(self) -> Option<IpAddr> {
        (self.prefix == 128).then(|| self.address())
    }

    /// The address and the prefix in their IPv6 form.
    pub(crate) fn mapped(self) -> (Ipv6Addr, u8) {
        (Ipv6Addr::from_bits(self.bits), self.prefix)
    }

    #[doc(hidden)]
    pub fn parse(text: &str) -> Option<Ip> {
        let Some((address, prefix)) = text.split_once('/') else { return text.parse::<IpAddr>().ok().map(Ip::from) };
        let is_plain = prefix == "0" || !prefix.starts_with(['0', '+']);
        Ip::new(address.parse().ok()?, prefix.parse().ok().filter(|_| is_plain)?)
    }
}

impl From<Ipv6Addr> for Ip {
    #[inline]
    fn from(address: Ipv6Addr) -> Ip {
        Ip { prefix: 128, bits: address.to_bits() }
    }
}

impl From<Ipv4Addr> for Ip {
    #[inline]
    fn from(address: Ipv4Addr) -> Ip {
        address.to_ipv6_mapped().into()
    }
}

impl From<IpAddr> for Ip {
    #[inline]
    fn from(address: IpAddr) -> Ip {
        match address {
            IpAddr::V4(address) => address.into(),
            IpAddr::V6(address) => address.into(),
        }
    }
}

impl FromStr for Ip {
    type Err = Error;

    fn from_str(text: &str) -> Result<Ip, Error> {
        Ip::parse(text).ok_or_else(|| {
            Error::input(format!("expected Ip, found {}; write it as 192.0.2.1 or 2001:db8::/32", quote(text)))
        })
    }
}

impl fmt::Display for Ip {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.single() {
            Some(address) => write!(formatter, "{address}"),
            None => write!(formatter, "{}/{}", self.address(), self.prefix()),
        }
    }
}

super::as_text!(Ip);
