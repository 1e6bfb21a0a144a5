//! The attributes that rules mention, as a tree.

/// The attributes that a plan's rules mention, which a request must hold.
#[derive(Clone, Default)]
pub(crate) struct Mentions {
    pub stored: Wanted,
    /// Of the new row as it was sent, which `readonly` sees first.
    pub sent: Wanted,
    /// Of the new row as it will be stored.
    pub new: Wanted,
    /// The user's attributes, and apart from them the user's relations.
    pub user: Wanted,
    pub user_rows: Wanted,
    pub context: Wanted,
}

impl Mentions {
    pub(crate) fn rows(&self) -> [&Wanted; 3] {
        [&self.stored, &self.sent, &self.new]
    }
}

/// Fields in order, each with what is wanted inside it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Wanted(Vec<(u32, Wanted)>);

impl Wanted {
    /// The bit that stands for every field from the 64th on, which no record counts as complete.
    pub(crate) const OVERFLOW: u32 = u64::BITS - 1;

    /// A row to which a definition is applied wants the field with this number plus that of the definition.
    pub(crate) const APPLIED: u32 = 1 << 24;

    /// The definitions that are applied to the row itself.
    pub(crate) fn applied(&self) -> impl Iterator<Item = u32> {
        self.fields().filter_map(|(field, _)| field.checked_sub(Wanted::APPLIED))
    }

    /// The same of this row and of all that is wanted inside it.
    pub(crate) fn each_applied(&self, visit: &mut dyn FnMut(u32)) {
        self.applied().for_each(&mut *visit);
        self.fields().for_each(|(_, inner)| inner.each_applied(visit));
    }

    fn entry(&mut self, field: u32) -> Option<&mut Wanted> {
        let position = self.0.binary_search_by_key(&field, |(known, _)| *known).unwrap_or_else(|position| {
            self.0.insert(position, (field, Wanted::default()));
            position
        });
        self.0.get_mut(position).map(|(_, inner)| inner)
    }

    pub(crate) fn insert(&mut self, path: impl IntoIterator<Item = u32>) {
        path.into_iter().try_fold(self, Wanted::entry);
    }

    pub(crate) fn add_field(&mut self, field: u32, inner: &Wanted) {
        self.entry(field).into_iter().for_each(|own| own.add(inner));
    }

    pub(crate) fn add(&mut self, other: &Wanted) {
        other.fields().for_each(|(field, inner)| self.add_field(field, inner));
    }

    pub(crate) fn union<'a>(parts: impl IntoIterator<Item = &'a Wanted>) -> Wanted {
        let mut all = Wanted::default();
        parts.into_iter().for_each(|part| all.add(part));
        all
    }

    pub(crate) fn get(&self, field: u32) -> Option<&Wanted> {
        self.0.get(self.0.binary_search_by_key(&field, |(known, _)| *known).ok()?).map(|(_, inner)| inner)
    }

    #[inline]
    pub(crate) fn fields(&self) -> impl Iterator<Item = (u32, &Wanted)> {
        self.0.iter().map(|(field, inner)| (*field, inner))
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn only(&self, keep: impl Fn(u32) -> bool) -> Wanted {
        Wanted(self.0.iter().filter(|(field, _)| keep(*field)).cloned().collect())
    }

    pub(crate) fn bits(&self) -> u64 {
        self.fields().fold(0, |bits, (field, _)| bits | 1 << field.min(Wanted::OVERFLOW))
    }
}

/// The fields must come in order.
impl FromIterator<(u32, Wanted)> for Wanted {
    fn from_iter<I: IntoIterator<Item = (u32, Wanted)>>(fields: I) -> Wanted {
        Wanted(fields.into_iter().collect())
    }
}
