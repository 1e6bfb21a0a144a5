//! What format 2 stores after the program: the fields that format 1's structs have no room for.

use serde::{Deserialize, Serialize};

use super::{Definition, Instruction, Program, Scalar, StoredConstant, StoredOperand};
use crate::schema::{Field, Join};
use crate::stored::Stored;
use crate::value::{Base, Operator};

/// The order of the variants is the encoding.
#[derive(Serialize, Deserialize)]
pub(super) enum Addition {
    /// A record, and one of its fields.
    Field(u32, u32, OfField),
    Model(u32, OfModel),
    Definition(Definition),
}

#[derive(Serialize, Deserialize)]
pub(super) enum OfField {
    Keys,
    /// A join after the first.
    Join(Join),
    MayLack,
    Stored(Stored),
}

#[derive(Serialize, Deserialize)]
pub(super) enum OfModel {
    TableSchema(String),
    Part(Vec<u32>),
}

impl Addition {
    pub(super) fn all(program: &Program) -> Vec<Addition> {
        let mut all = Vec::new();
        for (record, declared) in (0..).zip(&program.schema.records) {
            for (index, field) in (0..).zip(&declared.fields) {
                let may_lack = field.relation.as_ref().filter(|it| it.may_lack).map(|_| OfField::MayLack);
                let joins = field.joins().iter().skip(1).copied().map(OfField::Join);
                let stored = field.stored.as_deref().cloned().map(OfField::Stored);
                let own = field.keys.then_some(OfField::Keys).into_iter().chain(joins).chain(may_lack).chain(stored);
                all.extend(own.map(|what| Addition::Field(record, index, what)));
            }
        }
        for (index, model) in (0..).zip(&program.schema.models) {
            let parts = model.parts.iter().cloned().map(OfModel::Part);
            let own = model.table_schema.clone().map(OfModel::TableSchema).into_iter().chain(parts);
            all.extend(own.map(|what| Addition::Model(index, what)));
        }
        all.extend(program.definitions.iter().cloned().map(Addition::Definition));
        all
    }

    /// `None` if the program has no place for it.
    pub(super) fn add_to(self, program: &mut Program) -> Option<()> {
        match self {
            Addition::Field(record, index, what) => {
                let field = program.schema.records.get_mut(record as usize)?.fields.get_mut(index as usize)?;
                match what {
                    OfField::Keys => field.keys = true,
                    OfField::Join(join) => field.relation.as_mut()?.joins.push(join),
                    OfField::MayLack => field.relation.as_mut()?.may_lack = true,
                    OfField::Stored(form) => field.stored = Some(Box::new(form)),
                }
            }
            Addition::Model(index, what) => {
                let model = program.schema.models.get_mut(index as usize)?;
                match what {
                    OfModel::TableSchema(name) => model.table_schema = Some(name),
                    OfModel::Part(path) => model.parts.push(path),
                }
            }
            Addition::Definition(definition) => program.definitions.push(definition),
        }
        Some(())
    }
}

/// Whether the program has anything, additions aside, that a runtime of format 1 does not know.
pub(super) fn has_new_variants(program: &Program) -> bool {
    let schema = &program.schema;
    let fields =
        schema.records.iter().flat_map(|it| &it.fields).chain(schema.externs.iter().flat_map(|it| &it.parameters));
    let mut types = fields.map(|field| field.of).chain(schema.externs.iter().map(|function| function.result));
    let is_new = |scalar: &Scalar| {
        use Scalar::*;
        !matches!(scalar, Bool(_) | Int(_) | Float(_) | String(_) | Uuid(_) | Timestamp { .. })
    };
    types.any(|of| matches!(of.base, Base::Decimal | Base::Date | Base::Ip))
        || schema.fields(schema.user).iter().any(|field: &Field| field.relation.is_some())
        || program.operands.iter().any(|operand| matches!(operand, StoredOperand::Formula(..)))
        || program.constants.iter().any(|constant| match constant {
            StoredConstant::Scalar(scalar) => is_new(scalar),
            StoredConstant::List(items) => items.iter().any(is_new),
            StoredConstant::Null | StoredConstant::Regex(_) => false,
        })
        || program.code.iter().any(|instruction| {
            use Instruction::*;
            matches!(instruction, Count { .. } | Apply { .. } | Test { operator: Operator::Within, .. })
        })
}
