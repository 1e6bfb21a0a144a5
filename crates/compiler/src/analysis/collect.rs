//! Builds the analysis: symbols from the syntax tree, and references from the names that the passes resolved.

use foldhash::{HashMap, HashSet};
use policy_ir::{BUILT_IN_ACTIONS, BUILT_IN_ROLES, printable};
use policy_lexer::Span;
use policy_parser::ast::{Declaration, DeclarationKind, Field, Member, Model, ModifierKind, Name, TypeKind};

use super::{Analysis, Place, Reference, Symbol, SymbolKind};
use crate::imports::ParsedFiles;

/// Characters of source that a symbol's detail shows.
const DETAIL: usize = 160;

/// What a word in the source names.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Meaning<'a> {
    /// The symbol whose name is declared here.
    Declared(Place),
    BuiltIn(SymbolKind, &'a str),
    Described(&'static str),
}

impl<'a> Meaning<'a> {
    pub fn of(kind: SymbolKind, name: &'a str, definition: Option<Place>) -> Meaning<'a> {
        definition.map_or(Meaning::BuiltIn(kind, name), Meaning::Declared)
    }
}

/// Every use of a name, with what it names there.
pub(crate) type Mentions<'a> = HashSet<(Place, Meaning<'a>)>;

/// What a sample is of. A model that is called `user` or `context` is named in quotes.
pub(crate) fn sample_kind(of: &Name) -> SymbolKind {
    match of.text.as_str() {
        "user" if !of.quoted => SymbolKind::User,
        "context" if !of.quoted => SymbolKind::Context,
        _ => SymbolKind::Model,
    }
}

struct Collector<'a> {
    files: &'a ParsedFiles,
    symbols: Vec<Symbol>,
    meanings: HashMap<Meaning<'a>, usize>,
    /// The enums, the models, the user and the context.
    types: HashMap<(SymbolKind, &'a str), usize>,
    /// The symbols whose targets are such types.
    wanted: Vec<(usize, SymbolKind, &'a str)>,
}

pub(crate) fn collect<'a>(files: &'a ParsedFiles, mentions: Mentions<'a>) -> Analysis {
    let (symbols, meanings, types, wanted) = Default::default();
    let mut collector = Collector { files, symbols, meanings, types, wanted };
    files.declarations().for_each(|(file, declaration)| collector.declaration(file, declaration));
    collector.built_ins();
    let Collector { mut symbols, meanings, types, wanted, .. } = collector;
    for (index, kind, name) in wanted {
        symbols.get_mut(index).into_iter().for_each(|symbol| symbol.target = types.get(&(kind, name)).copied());
    }
    let reference = |(place, meaning)| {
        if let Meaning::Described(detail) = meaning {
            return Some(Reference { place, detail: detail.to_owned(), symbol: None, definition: None });
        }
        let index = *meanings.get(&meaning)?;
        let Symbol { detail, definition, .. } = symbols.get(index)?;
        Some(Reference { place, detail: detail.clone(), symbol: Some(index), definition: *definition })
    };
    let import = |&(place, file): &(Place, u32)| {
        let detail = files.sources.get(file as usize).map(|source| printable(source.name())).unwrap_or_default();
        Reference { place, detail, symbol: None, definition: Some(Place::new(file, Span::default())) }
    };
    let mut references: Vec<_> =
        mentions.into_iter().filter_map(reference).chain(files.imports.iter().map(import)).collect();
    references.sort_by_key(|reference| (reference.place, reference.symbol));
    Analysis { symbols, references }
}

fn symbol(kind: SymbolKind, name: &str, detail: String) -> Symbol {
    let (comments, children) = Default::default();
    let name = name.to_owned();
    Symbol {
        kind,
        name,
        detail,
        comments,
        definition: None,
        extent: None,
        parent: None,
        children,
        target: None,
        is_list: false,
    }
}

impl<'a> Collector<'a> {
    fn add(&mut self, symbol: Symbol) -> usize {
        let index = self.symbols.len();
        self.meanings.extend(symbol.definition.map(|place| (Meaning::Declared(place), index)));
        if let Some(parent) = symbol.parent.and_then(|parent| self.symbols.get_mut(parent)) {
            parent.children.push(index);
        }
        self.symbols.push(symbol);
        index
    }

    fn add_built_in(&mut self, name: &'a str, symbol: Symbol) -> usize {
        self.meanings.insert(Meaning::BuiltIn(symbol.kind, name), self.symbols.len());
        self.types.entry((symbol.kind, name)).or_insert(self.symbols.len());
        self.add(symbol)
    }

    /// The start of the source at a place, on one line.
    fn detail(&self, place: Place) -> String {
        let text = place.text(&self.files.sources);
        let (start, rest) = text.split_at(text.char_indices().nth(DETAIL).map_or(text.len(), |(index, _)| index));
        let words: Vec<&str> = start.split_whitespace().chain((!rest.is_empty()).then_some("...")).collect();
        printable(&words.join(" "))
    }

    fn declared(&self, kind: SymbolKind, name: &Name, extent: Place, comments: &[String]) -> Symbol {
        let (definition, detail) = (Some(extent.at(name.span)), self.detail(extent));
        Symbol { definition, extent: Some(extent), comments: comments.to_vec(), ..symbol(kind, &name.text, detail) }
    }

    fn built_ins(&mut self) {
        for (name, kind) in BUILT_IN_ACTIONS {
            self.add_built_in(name, symbol(SymbolKind::Action, name, format!("action {name}: {}", kind.as_str())));
        }
        for name in BUILT_IN_ROLES {
            self.add_built_in(name, symbol(SymbolKind::Role, name, format!("role {name}")));
        }
        if !self.types.contains_key(&(SymbolKind::Context, "context")) {
            self.add_built_in("context", symbol(SymbolKind::Context, "context", "context".to_owned()));
        }
        if !self.types.contains_key(&(SymbolKind::User, "user")) {
            let parent = Some(self.add_built_in("user", symbol(SymbolKind::User, "user", "user".to_owned())));
            for (name, of, is_list) in [("id", "String?", false), ("roles", "[String]", true)] {
                self.add_built_in(
                    name,
                    Symbol { parent, is_list, ..symbol(SymbolKind::Field, name, format!("{name}: {of}")) },
                );
            }
        }
    }

    fn declaration(&mut self, file: u32, declaration: &'a Declaration) {
        let extent = Place::new(file, declaration.span);
        // A long comment is not copied to each of many names.
        let mut comments = declaration.comments.as_slice();
        let mut add = |this: &mut Self, kind, name: &Name| {
            let index = this.add(this.declared(kind, name, extent, comments));
            comments =
                if comments.iter().map(String::len).sum::<usize>() + comments.len() > DETAIL { &[] } else { comments };
            index
        };
        match &declaration.kind {
            DeclarationKind::User(fields) => self.block(SymbolKind::User, "user", extent, declaration, fields),
            DeclarationKind::Context(fields) => self.block(SymbolKind::Context, "context", extent, declaration, fields),
            DeclarationKind::Enum { name, values, .. } => {
                let parent = add(self, SymbolKind::Enum, name);
                self.values(file, parent, name, values);
            }
            DeclarationKind::Model(model) => self.model(extent, &declaration.comments, model),
            DeclarationKind::Action { names, .. } => {
                names.iter().for_each(|name| _ = add(self, SymbolKind::Action, name))
            }
            DeclarationKind::Role { names, .. } => names.iter().for_each(|name| _ = add(self, SymbolKind::Role, name)),
            DeclarationKind::ActionGroup { name, .. } => _ = add(self, SymbolKind::Group, name),
            DeclarationKind::RolePrefix { prefix, .. } => _ = add(self, SymbolKind::RolePrefix, prefix),
            DeclarationKind::Let { name, parameters, .. } => {
                let parent = add(self, SymbolKind::Let, name);
                parameters
                    .iter()
                    .for_each(|field| self.typed(file, parent, field, SymbolKind::Parameter, SymbolKind::Enum));
            }
            DeclarationKind::Test { name, .. } => _ = add(self, SymbolKind::Test, name),
            DeclarationKind::Extern { name, result, .. } => {
                let index = add(self, SymbolKind::Extern, name);
                self.give_type(file, index, result, SymbolKind::Enum);
            }
            DeclarationKind::Sample { name, of, .. } => {
                let index = add(self, SymbolKind::Sample, name);
                self.wanted.push((index, sample_kind(of), &of.text));
            }
            _ => {}
        }
    }

    fn values(&mut self, file: u32, parent: usize, name: &'a Name, values: &[Name]) {
        self.types.entry((SymbolKind::Enum, &name.text)).or_insert(parent);
        for value in values {
            let value = self.declared(SymbolKind::EnumValue, value, Place::new(file, value.span), &[]);
            let detail = format!("{}: {}", value.detail, self.detail(Place::new(file, name.span)));
            self.add(Symbol { parent: Some(parent), detail, ..value });
        }
    }

    fn model(&mut self, extent: Place, comments: &[String], model: &'a Model) {
        let heading = Span { end: model.table.as_ref().unwrap_or(&model.name).span.end, ..extent.span };
        let detail = self.detail(extent.at(heading));
        let parent = self.add(Symbol { detail, ..self.declared(SymbolKind::Model, &model.name, extent, comments) });
        self.types.entry((SymbolKind::Model, &model.name.text)).or_insert(parent);
        model.members.iter().for_each(|member| self.member(extent.file, parent, member));
    }

    fn block(
        &mut self,
        kind: SymbolKind,
        keyword: &'a str,
        extent: Place,
        declaration: &Declaration,
        fields: &'a [Field],
    ) {
        let (definition, comments) = (Some(extent.part(0..keyword.len())), declaration.comments.clone());
        let block = Symbol { definition, extent: Some(extent), comments, ..symbol(kind, keyword, keyword.to_owned()) };
        let parent = self.add_built_in(keyword, block);
        fields.iter().for_each(|field| self.field(extent.file, parent, field));
    }

    fn member(&mut self, file: u32, parent: usize, member: &'a Member) {
        match member {
            Member::Field(field) => self.field(file, parent, field),
            Member::State { name, when } => {
                let state = self.declared(SymbolKind::State, name, Place::new(file, name.span.to(when.span)), &[]);
                self.add(Symbol { parent: Some(parent), detail: format!("state {}", state.detail), ..state });
            }
            Member::Owner { .. } => {}
        }
    }

    fn field(&mut self, file: u32, parent: usize, field: &'a Field) {
        let is_relation = field.modifiers.iter().any(|modifier| matches!(modifier.kind, ModifierKind::By(_)));
        let (kind, named) =
            if is_relation { (SymbolKind::Relation, SymbolKind::Model) } else { (SymbolKind::Field, SymbolKind::Enum) };
        self.typed(file, parent, field, kind, named);
    }

    fn typed(&mut self, file: u32, parent: usize, field: &'a Field, kind: SymbolKind, named: SymbolKind) {
        let end = field.modifiers.last().map_or(field.of.span, |modifier| modifier.span);
        let declared = self.declared(kind, &field.name, Place::new(file, field.name.span.to(end)), &field.comments);
        let index = self.add(Symbol { parent: Some(parent), ..declared });
        self.give_type(file, index, &field.of, named);
    }

    /// `named` is the kind of symbol that a name in the type stands for.
    fn give_type(&mut self, file: u32, index: usize, of: &'a policy_parser::ast::Type, named: SymbolKind) {
        let Some(symbol) = self.symbols.get_mut(index) else { return };
        match &of.kind {
            TypeKind::Named(name) => self.wanted.push((index, named, &name.text)),
            TypeKind::List(element) => {
                symbol.is_list = true;
                self.give_type(file, index, element, named);
            }
            TypeKind::Record(fields) => {
                symbol.target = Some(index);
                fields.iter().for_each(|field| self.field(file, index, field));
            }
            TypeKind::Invalid => {}
        }
    }
}
