//! A loaded bundle with the host's ACL rules, arranged for lookup.

mod guarded;
mod keys;
mod loaded;
mod members;

use std::sync::Arc;

pub(crate) use keys::{Key, Keys};
pub(crate) use loaded::Loaded;
pub(crate) use members::{Inside, Members};
use policy_ir::bundle::damaged;
use policy_ir::{Error, at};

use crate::acl::{Acl, AclRule};
use crate::roles::Roles;

/// All that plans are made from.
pub(crate) struct Rulebook {
    pub loaded: Arc<Loaded>,
    pub roles: Roles,
    pub acl: Acl,
    /// The ACL rules given at run time.
    pub given_acl: Vec<AclRule>,
    pub fingerprint: String,
}

impl Rulebook {
    pub(crate) fn new(loaded: Arc<Loaded>, given_acl: Vec<AclRule>) -> Result<Rulebook, Error> {
        let named = given_acl.iter().flat_map(|rule| &rule.roles).map(String::as_str);
        let roles = Roles::new(loaded.schema(), named).ok_or_else(|| damaged("its roles include too many others"))?;
        let parts = given_acl.iter().flat_map(|rule| rule.roles.iter().chain([&rule.text]));
        // 0xff is in no text, so it keeps the parts apart.
        let hash = parts.flat_map(|part| [part.as_bytes(), &[0xff]]).fold(loaded.fingerprint, loaded::fingerprint);
        let acl = Acl::new(&loaded.program, &loaded.names, &roles, &given_acl)?;
        Ok(Rulebook { loaded, roles, acl, given_acl, fingerprint: format!("{hash:016x}") })
    }

    /// The text and the place of an ACL string, as in `blog.policy:31`, or `acl:2` for one given at run time.
    pub(crate) fn describe_acl(&self, entry: u32) -> (&str, String) {
        if let Some(own) = at(&self.loaded.program.acl, entry) {
            return (&own.text, self.loaded.place(own.span));
        }
        let position = entry as usize - self.loaded.program.acl.len();
        (self.given_acl.get(position).map_or("", |rule| &rule.text), format!("acl:{}", position + 1))
    }
}
