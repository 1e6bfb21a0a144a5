//! What a struct sends when it is created, as a condition on its values.

use policy_ir::{Field, FieldSet, Node, Operand, Origin, Quantifier, Root};

use super::any;
use crate::input::Layout;
use crate::rulebook::{Loaded, Members};

/// That a struct sends one of these fields or members. As in `View::is_sent`, it sends each that is neither null nor
/// an empty list.
pub(super) fn struct_sends(loaded: &Loaded, layout: &Layout, fields: &FieldSet) -> Node {
    Sending { loaded, members: loaded.members(layout.record), fields }.record(layout, 0, Root::Model, &[])
}

struct Sending<'a> {
    loaded: &'a Loaded,
    members: Option<&'a Members>,
    fields: &'a FieldSet,
}

impl Sending<'_> {
    /// The condition for the record at a path. `first` is the number of its first field.
    fn record(&self, layout: &Layout, first: u32, root: Root, path: &[u32]) -> Node {
        let sends = |(index, field): (u32, &Field)| {
            let (number, origin, lists) = (first + index, Origin::default(), field.of.lists);
            let inside = self.members.and_then(|it| it.inside(number)).filter(|it| it.all.meets(self.fields));
            let is_named = self.fields.contains(Some(number));
            let path = (layout.holds(index) && (is_named || inside.is_some())).then(|| [path, &[index]].concat())?;
            let (some, value) =
                (|list, body| Node::quantified(Quantifier::Some, list, body, origin), Operand::path(root, &path));
            Some(match (inside.filter(|_| !is_named), lists) {
                (None, 0) => Node::is_null(value, origin).negated(),
                (None, _) => some(value, Node::TRUE),
                (Some(inside), 0) => self.record(layout.nested(index)?, inside.declared.start, root, &path),
                (Some(inside), _) => {
                    let innermost = self.record(layout.nested(index)?, inside.declared.start, Root::Element, &[]);
                    some(value, (1..lists).fold(innermost, |body, _| some(Operand::path(Root::Element, &[]), body)))
                }
            })
        };
        any((0..).zip(self.loaded.schema().fields(layout.record)).filter_map(sends))
    }
}
