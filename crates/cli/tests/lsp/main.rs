//! `policyc lsp`, driven over standard input and output as an editor drives it.

#![allow(clippy::unwrap_used, clippy::indexing_slicing, clippy::string_slice, clippy::panic)]

mod completion;
mod diagnostics;
mod editor;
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
