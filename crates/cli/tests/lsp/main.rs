//! `policyc lsp`, driven over standard input and output as an editor drives it.

#![allow(clippy::unwrap_used, clippy::indexing_slicing, clippy::string_slice, clippy::panic)]

mod completion;
mod diagnostics;
mod editor;
mod faults;
mod navigation;
mod protocol;

const SCHEMA: &str = r#"user { id: Int?, roles: [String], org_id: Int?, "X-PLAN": String? }
context { params: { identity: Int? } }
enum Status { draft, published }
model project { id: Int key, name: String, pages: [page] by project_id }
model page {
  id: Int key
  // Who wrote it.
  owner_id: Int?
  status: Status
  locked: Bool
  tags: [String]
  project_id: Int
  project: project by project_id
}
action publish: update
role editor, "on-call"
extern banned(): [Int]
let mine = { model.owner_id: user.id }
sample first: page = { id: 1 }
"#;

/// A schema with hierarchies, parameters and the user's own rows.
const DRIVE: &str = r#"user { id: Int?, seats: [seat] by user_id }
enum Level ordered { viewer, editor }
model seat { user_id: Int, folder_id: Int, level: Level }
model folder {
  id: Int key
  parent_id: Int?
  parent: folder? by parent_id
  seats: [seat] by folder_id
  size: Decimal
  office: Ip
  notes: [{ text: String, author: { name: String } }]
}
action share
actions write = [create, update]
// Holds a seat on the folder or above it.
let has(times: Int, least: Level) = [{ seats: { _where: { level: { _gte: least } }, _count: times } }, { parent: has(times, least) }]
"#;
