//! Checks a program's declarations.

use hashbrown::HashSet;

use super::{Verified, all_within, require};
use crate::limits::{FIELDS, JOINS, STATES, TYPE_DEPTH};
use crate::schema::{BUILT_IN_ACTIONS, BUILT_IN_ROLES, Field, Model, Schema, at};
use crate::value::{Base, Type};

/// How deep a record is and how many attributes it has, with those of its nested records.
#[derive(Clone, Copy, Default)]
struct Extent {
    depth: usize,
    fields: usize,
}

pub(super) fn verify(schema: &Schema) -> Verified {
    distinct(schema.models.iter().map(|model| &model.name))?;
    distinct(schema.actions.iter().map(|action| &action.name))?;
    distinct(schema.roles.iter().map(|role| &role.name))?;
    distinct(schema.externs.iter().map(|function| &function.name))?;
    schema.enums.iter().try_for_each(|declared| distinct(declared.values.iter()))?;
    let actions = schema.actions.iter().map(|action| (action.name.as_str(), action.kind));
    require(actions.take(BUILT_IN_ACTIONS.len()).eq(BUILT_IN_ACTIONS), "the built-in actions are missing")?;

    let extents = records(schema)?;
    for function in &schema.externs {
        extent(schema, &extents, function.result)?;
        for parameter in &function.parameters {
            extent(schema, &extents, parameter.of)?;
            require(parameter.of.is_plain(), "an extern takes a record")?;
        }
    }
    ownership(schema)?;
    for fields in schema.records.iter().map(|record| &record.fields) {
        fields.iter().try_for_each(|field| verify_relation(schema, fields, field))?;
    }
    schema.models.iter().try_for_each(|model| verify_model(schema, model))?;
    roles(schema)
}

fn distinct<'a>(mut names: impl ExactSizeIterator<Item = &'a String>) -> Verified {
    let mut seen = HashSet::with_capacity_and_hasher(names.len(), foldhash::fast::RandomState::default());
    require(names.all(|name| seen.insert(name)), "a name is declared twice")
}

fn records(schema: &Schema) -> Verified<Vec<Extent>> {
    let mut extents = Vec::with_capacity(schema.records.len());
    for record in &schema.records {
        distinct(record.fields.iter().map(|field| &field.name))?;
        let mut whole = Extent::default();
        for field in &record.fields {
            // A nested record is already in `extents`, which rules out cycles.
            let inner = if field.relation.is_some() { Extent::default() } else { extent(schema, &extents, field.of)? };
            whole = Extent { depth: whole.depth.max(inner.depth + 1), fields: whole.fields + inner.fields + 1 };
            require(field.claim.len() <= TYPE_DEPTH, "a claim's path is too long")?;
            require(
                field.split.as_ref().is_none_or(|by| !by.is_empty() && field.of.is_list()),
                "a `split` is unusable",
            )?;
        }
        require(whole.fields <= FIELDS, "a record has too many attributes")?;
        extents.push(whole);
    }
    Ok(extents)
}

fn extent(schema: &Schema, known: &[Extent], of: Type) -> Verified<Extent> {
    let inner = match of.base {
        Base::Record(record) => *at(known, record).ok_or("a record holds itself or a later one")?,
        Base::Enum(index) => all_within(&[index], &schema.enums).map(|()| Extent::default())?,
        _ => Extent::default(),
    };
    let depth = inner.depth + usize::from(of.lists);
    require(depth <= TYPE_DEPTH, "a type is nested too deeply")?;
    Ok(Extent { depth, ..inner })
}

/// Each record has one holder, and only the user and the models have relations.
fn ownership(schema: &Schema) -> Verified {
    let fields = schema.records.iter().flat_map(|record| &record.fields).filter(|field| field.relation.is_none());
    let types = fields.map(|field| field.of).chain(schema.externs.iter().map(|function| function.result));
    let nested = types.filter_map(|of| if let Base::Record(record) = of.base { Some(record) } else { None });
    let others = nested.chain([schema.user, schema.context]).map(|record| (record, false));
    let mut held = vec![false; schema.records.len()];
    for (record, is_model) in others.chain(schema.models.iter().map(|model| (model.record, true))) {
        let held = held.get_mut(record as usize).ok_or("a record is out of range")?;
        require(!std::mem::replace(held, true), "a record has two holders")?;
        let fits = |field: &Field| match field.relation {
            _ if field.stored.as_ref().is_some_and(|form| !is_model || !form.fits(field.of)) => false,
            _ if is_model => field.claim.is_empty() && !field.keys,
            Some(_) => record == schema.user && field.claim.is_empty(),
            None => !field.keys || field.of.lists == 1 && field.of.is_plain(),
        };
        require(schema.fields(record).iter().all(fits), "a field has a modifier that its record cannot")?;
    }
    Ok(())
}

fn verify_model(schema: &Schema, model: &Model) -> Verified {
    require(model.states.len() <= STATES, "a model has too many states")?;
    distinct(model.states.iter().map(|state| &state.name))?;
    let fields = schema.fields(model.record);
    require(fields.len() + model.parts.len() <= 2 * FIELDS, "a model has too many parts")?;
    for path in &model.parts {
        let inside = |of: Type, &index: &u32| {
            schema.field_of(Type::of(of.base), index).filter(|field| field.relation.is_none()).map(|field| field.of)
        };
        let end = path.iter().try_fold(Type::of(Base::Record(model.record)), inside);
        require(path.len() > 1 && end.is_some(), "a part leads to no field")?;
    }
    require(model.parts.iter().collect::<foldhash::HashSet<_>>().len() == model.parts.len(), "a part is repeated")?;
    let Some(owner) = &model.owner else { return Ok(()) };
    let user = schema.type_at(Type::of(Base::Record(schema.user)), &owner.user);
    let fits = scalar(fields, owner.field).zip(user).is_some_and(|(field, user)| field.is_comparable_with(user));
    require(fits, "an owner field does not fit the user's attribute")
}

fn scalar(fields: &[Field], index: u32) -> Option<Type> {
    at(fields, index).map(|field| field.of).filter(|of| of.is_plain() && !of.is_list())
}

fn verify_relation(schema: &Schema, fields: &[Field], field: &Field) -> Verified {
    let Some(relation) = &field.relation else { return Ok(()) };
    let other = at(&schema.models, relation.model).ok_or("a relation leads to no model")?;
    require(field.of.base == Base::Record(other.record) && field.of.lists <= 1, "a relation has the wrong type")?;
    require(relation.joins.len() <= JOINS, "a relation has too many keys")?;
    relation.joins.iter().try_for_each(|join| {
        let near = scalar(fields, join.near);
        require(near.is_some() && near == scalar(schema.fields(other.record), join.far), "a relation's keys differ")
    })
}

fn roles(schema: &Schema) -> Verified {
    let built_in = schema.roles.iter().take(BUILT_IN_ROLES.len()).filter(|role| role.condition.is_none());
    require(built_in.map(|role| role.name.as_str()).eq(BUILT_IN_ROLES), "the built-in roles are missing")?;
    let is_plain = |&index: &u32| {
        index as usize >= BUILT_IN_ROLES.len() && at(&schema.roles, index).is_some_and(|role| role.condition.is_none())
    };
    require(schema.roles.iter().flat_map(|role| &role.includes).all(is_plain), "a role includes one that it cannot")?;

    let is_text = |of: Type| of.is_plain() && matches!(of.base, Base::String | Base::Enum(_));
    let user = Type::of(Base::Record(schema.user));
    for source in &schema.role_sources {
        let is_claim = |fields: Vec<&Field>| {
            fields.iter().all(|field| field.relation.is_none()) && fields.last().is_some_and(|field| is_text(field.of))
        };
        let fits = source.user.as_ref().is_none_or(|path| schema.walk(user, path).is_some_and(is_claim));
        require(fits && !source.prefix.is_empty(), "a source of roles is unusable")?;
    }
    let is_identity = |of: Type| !of.is_list() && matches!(of.base, Base::Int | Base::String | Base::Uuid);
    require(schema.user_field("id").is_none_or(|(_, id)| is_identity(id.of)), "`user.id` has the wrong type")?;
    require(schema.user_field("roles").is_none_or(|(_, roles)| is_text(roles.of)), "`user.roles` has the wrong type")
}
