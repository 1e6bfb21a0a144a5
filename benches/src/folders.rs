//! Reading a folder whose access is inherited from those above it. The rules are in `policies/folder.policy`.
#![expect(missing_docs, reason = "the fields are those of the policy")]

use policy_runtime::{Action, Masked, Policy, Record, Refusal};
use uuid::Uuid;

use crate::data::REQUESTS;
use crate::draw::{self, chance, uuid};
use crate::{Fallible, by_policy};

/// The folders in each chain.
const DEPTH: i64 = 5;

/// Who is asking.
#[derive(Clone, Debug, Record)]
pub struct User {
    pub id: Uuid,
}

#[derive(Clone, Debug, Record)]
pub struct Folder {
    pub id: i64,
    pub owner_id: Uuid,
    pub sealed: bool,
    pub parent_id: Option<i64>,
    pub parent: Option<Box<Folder>>,
}

/// A request to read a folder.
#[derive(Clone, Debug)]
pub struct Read {
    pub user: User,
    pub folder: Folder,
}

/// Requests to read the innermost folder of a chain.
pub fn reads() -> Vec<Read> {
    draw::seeded(15, REQUESTS, |random| {
        let user = User { id: uuid(random) };
        let mut inside = |parent: Option<Folder>, id| Folder {
            id,
            owner_id: if chance(random, 18) { user.id } else { uuid(random) },
            sealed: chance(random, 8),
            parent_id: parent.as_ref().map(|parent| parent.id),
            parent: parent.map(Box::new),
        };
        let root = inside(None, 0);
        Read { folder: (1..DEPTH).fold(root, |parent, id| inside(Some(parent), id)), user }
    })
}

/// The rules as plain Rust: the folder, if the user may read it.
#[inline]
pub fn read_by_hand(Read { user, folder }: &Read) -> Option<&Folder> {
    let chain = std::iter::successors(Some(folder), |folder| folder.parent.as_deref());
    chain.take_while(|folder| !folder.sealed).any(|folder| folder.owner_id == user.id).then_some(folder)
}

/// The same call through policyc.
pub struct Guard {
    policy: Policy,
    read: Action<Folder>,
}

impl Guard {
    pub fn new() -> Fallible<Self> {
        let policy = by_policy::load(include_str!("../policies/folder.policy"))?;
        Ok(Self { read: policy.action("folder", "read")?, policy })
    }

    #[inline]
    pub fn read<'a>(&'a self, request: &'a Read) -> Result<Masked<'a, Folder>, Refusal> {
        self.policy.caller(&request.user)?.read(&self.read, &request.folder)
    }
}
