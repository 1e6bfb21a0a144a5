//! The fields that rules read or limit. An undeclared key that is one of them in another case is refused: the rules
//! would miss it, while a database that ignores case would take it for the field.

use policy_ir::{Base, Field, FieldSet, NameMap, Node, Root, RuleKind, Target, at, fold_case, ticks};

use super::Loaded;

/// For each record, two sets of fields by their case-folded names and columns: the guarded ones, and the records that
/// field lists reach into.
pub(crate) struct Guarded(Vec<[NameMap<u32>; 2]>);

impl Loaded {
    /// Refuses an undeclared key of a row that differs only in case from a guarded field or its column. So too a key such
    /// as `address.city` where lists name members of `address`, since some databases take it for a path.
    pub(crate) fn refuse_lookalike(&self, record: u32, key: &str) -> Result<(), String> {
        let Guarded(records) = self.guarded.get_or_init(|| Guarded::new(self));
        let (Some([guarded, entered]), folded) = (at(records, record), fold_case(key)) else { return Ok(()) };
        let index = guarded.get(&folded).or_else(|| entered.get(folded.split_once(['.', '['])?.0));
        match index.and_then(|&index| at(self.schema().fields(record), index)) {
            Some(field) => Err(format!(
                "{} could be taken for the field {}; spell it as the policy does",
                ticks(key),
                ticks(&field.name)
            )),
            None => Ok(()),
        }
    }
}

impl Guarded {
    #[cold]
    fn new(loaded: &Loaded) -> Guarded {
        let records = &loaded.schema().records;
        let mut survey = Survey { loaded, uses: records.iter().map(|_| Uses::default()).collect() };
        survey.models();
        survey.rules();
        Guarded(records.iter().zip(&survey.uses).map(|(record, uses)| uses.names(&record.fields)).collect())
    }
}

/// What the policy does with the fields of one record.
#[derive(Default)]
struct Uses {
    /// Read by a condition, or named by a deny list, a `readonly` or a `set`.
    named: FieldSet,
    /// In every allow list; `None` if there is no such list.
    always_allowed: Option<FieldSet>,
    /// The nested records that field lists reach into.
    entered: FieldSet,
}

impl Uses {
    fn allow_only(&mut self, fields: &[u32]) {
        let is_in_others = |&field: &u32| self.always_allowed.as_ref().is_none_or(|it| it.contains(Some(field)));
        self.always_allowed = Some(fields.iter().copied().filter(is_in_others).collect());
    }

    fn names(&self, fields: &[Field]) -> [NameMap<u32>; 2] {
        let mut sets = [NameMap::default(), NameMap::default()];
        for (index, field) in (0..).zip(fields) {
            let is_left_out = self.always_allowed.as_ref().is_some_and(|allowed| !allowed.contains(Some(index)));
            let is_entered = self.entered.contains(Some(index));
            let is_guarded = is_entered || self.named.contains(Some(index)) || is_left_out && field.relation.is_none();
            for (names, _) in sets.iter_mut().zip([is_guarded, is_entered]).filter(|(_, belongs)| *belongs) {
                names.entry(&fold_case(&field.name), || index);
                names.entry(&fold_case(field.column()), || index);
            }
        }
        sets
    }
}

/// Walks the whole policy to find the uses of each record.
struct Survey<'a> {
    loaded: &'a Loaded,
    uses: Vec<Uses>,
}

impl Survey<'_> {
    fn models(&mut self) {
        for model in &self.loaded.schema().models {
            self.name(model.record, model.owner.iter().map(|owner| owner.field));
            model.parts.iter().for_each(|path| self.part(model.record, path));
            for state in &model.states {
                self.condition(state.condition, model.record);
            }
        }
    }

    /// Every member of a record that a field list reaches into is guarded.
    fn part(&mut self, mut record: u32, path: &[u32]) {
        let schema = self.loaded.schema();
        for &index in path.split_last().map_or(path, |(_, records)| records) {
            let Some(Base::Record(inner)) = at(schema.fields(record), index).map(|it| it.of.base) else { return };
            self.uses.get_mut(record as usize).into_iter().for_each(|uses| uses.entered.insert(Some(index)));
            self.name(inner, (0..).take(schema.fields(inner).len()));
            record = inner;
        }
    }

    fn rules(&mut self) {
        for definition in &self.loaded.program.definitions {
            let model = at(&self.loaded.schema().models, definition.model);
            model.into_iter().for_each(|model| self.condition(definition.condition, model.record));
        }
        for rule in self.loaded.rules.iter() {
            rule.targets.iter().for_each(|target| self.target(rule.kind, target));
        }
    }

    fn target(&mut self, kind: RuleKind, target: &Target) {
        let Some(model) = target.model.and_then(|model| at(&self.loaded.schema().models, model)) else { return };
        self.condition(target.condition, model.record);
        match (kind, &target.fields, self.uses.get_mut(model.record as usize)) {
            (RuleKind::Allow { .. }, Some(fields), Some(uses)) => uses.allow_only(fields),
            (_, fields, _) => self.name(model.record, fields.iter().flatten().copied()),
        }
    }

    fn name(&mut self, record: u32, fields: impl IntoIterator<Item = u32>) {
        if let Some(uses) = self.uses.get_mut(record as usize) {
            fields.into_iter().for_each(|field| uses.named.insert(Some(field)));
        }
    }

    /// Notes each field on the paths from a row that a condition reads. `row` is the model's record.
    fn condition(&mut self, start: u32, row: u32) {
        let loaded = self.loaded;
        let mut note = |record, index| {
            let field = at(loaded.schema().fields(record), index)?;
            self.name(record, [index].into_iter().chain(field.joins().iter().map(|join| join.near)));
            let Base::Record(inner) = field.of.base else { return None };
            self.name(inner, field.joins().iter().map(|join| join.far));
            Some(inner)
        };
        loaded.condition(start, None).unwrap_or(Node::TRUE).each_path(&mut |root, path| {
            let start = if root == Root::User { Some(loaded.schema().user) } else { root.is_row().then_some(row) };
            start.and_then(|start| path.iter().copied().try_fold(start, &mut note));
        });
    }
}
