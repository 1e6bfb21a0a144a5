//! A host that knows nothing of the policy, and loads from its tables just what `needs` lists.

use policy_runtime::Needs;
use policy_tests::generate::{Relation, Row, Side, user_keys};
use serde_json::Value;

use crate::world::World;

pub struct Loader<'a> {
    world: &'a World,
    outermost: &'a Needs,
    /// The rows that lead to the one being loaded, each with its model and whether it has what `models` lists.
    path: Vec<(usize, &'a Row, bool)>,
}

impl<'a> Loader<'a> {
    pub fn new(world: &'a World, outermost: &'a Needs) -> Self {
        Self { world, outermost, path: Vec::new() }
    }

    pub fn user_related(&mut self, request: &Row) -> Row {
        let (keys, relations) = (user_keys(request).unwrap(), &self.world.policy.schema.user_relations);
        let wanted = relations.iter().filter_map(|relation| Some((relation, self.outermost.user.get(relation.name)?)));
        wanted.map(|(relation, needs)| (relation.name.to_owned(), self.related(relation, &keys, &[needs]))).collect()
    }

    pub fn row(&mut self, model: usize, row: &'a Row, needs: &'a Needs) -> Row {
        self.load(model, row, &[needs])
    }

    fn load(&mut self, model: usize, row: &'a Row, listed: &[&'a Needs]) -> Row {
        let declared = &self.world.policy.schema.models[model];
        let is_on_path = self.path.iter().any(|&(other, earlier, has_it)| {
            has_it && other == model && declared.keys.iter().all(|key| earlier[*key] == row[*key])
        });
        let by_model = listed.iter().find_map(|needs| needs.model.as_ref()).filter(|_| !is_on_path);
        let all: Vec<_> = listed.iter().copied().chain(by_model.map(|name| &self.outermost.models[name])).collect();
        let fields = all.iter().flat_map(|needs| &needs.fields);
        let mut loaded: Row = fields.map(|name| (name.clone(), row[name].clone())).collect();
        self.path.push((model, row, by_model.is_some()));
        for relation in &declared.relations {
            let needs: Vec<_> = all.iter().filter_map(|needs| needs.relations.get(relation.name)).collect();
            loaded.extend((!needs.is_empty()).then(|| (relation.name.to_owned(), self.related(relation, row, &needs))));
        }
        self.path.pop();
        loaded
    }

    fn related(&mut self, relation: &Relation, row: &Row, needs: &[&'a Needs]) -> Value {
        let rows = self.world.tables.related(relation, row).into_iter();
        let mut rows = rows.map(|row| Value::from(self.load(relation.target, row, needs)));
        if relation.side == Side::Many { rows.collect() } else { rows.next().unwrap_or_default() }
    }
}
