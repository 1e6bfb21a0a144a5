//! Bundles: their bytes, their contents, and the verifier.

mod additions;
mod bytes;
mod constants;
mod packed;
mod program;
mod recursion;
mod verify;

use std::sync::Arc;

pub use bytes::{VERSION, damaged, decode, encode, is_bundle, seal, version};
pub use packed::Packed;
pub use program::{
    AclEntry, Call, Definition, Instruction, Program, Rule, RuleKind, Scalar, StoredConstant, StoredOperand, Target,
};
pub use recursion::{Cycle, Flaw, Step, check_recursion};

use crate::condition::{Apply, Count, Loop, Node, Origin, Predicate, Span, Test};
use crate::error::{Error, ErrorKind};
use crate::limits::{FORMULA_SIZE, TOTAL_REGEX_MEMORY};
use crate::operand::{Formula, Operand};
use crate::schema::{Schema, at};
use crate::value::Constant;

/// A bundle that has been verified whole, so that nothing which reads it can panic, loop or misread.
pub struct Bundle {
    /// Its constants, operands, rules and code have moved to the fields below.
    pub program: Program,
    pub rules: Packed<Rule>,
    pub code: Packed<Instruction>,
    pub operands: Vec<Operand>,
}

impl Bundle {
    pub fn load(bytes: &[u8]) -> Result<Bundle, Error> {
        Bundle::load_with(bytes, |_| {})
    }

    /// `index` sees the verified program while it still has its rules.
    pub fn load_with(bytes: &[u8], index: impl FnOnce(&Program)) -> Result<Bundle, Error> {
        let mut program = decode(bytes)?;
        let constants = constants(std::mem::take(&mut program.constants))?;
        let mut operands = Vec::with_capacity(program.operands.len());
        for stored in &program.operands {
            operands.push(operand(stored, &constants, &operands).ok_or_else(|| damaged("an operand is unusable"))?);
        }
        verify::verify(&program, &operands).map_err(damaged)?;
        check_recursion(&program).map_err(|_| damaged("its recursion has no meaning"))?;
        program.operands = Vec::new();
        index(&program);
        let rules = Packed::new(&std::mem::take(&mut program.rules));
        let packed = rules.zip(Packed::new(&std::mem::take(&mut program.code)));
        let (rules, code) = packed.ok_or_else(|| damaged("it is too large"))?;
        Ok(Bundle { program, rules, code, operands })
    }

    #[inline]
    pub fn schema(&self) -> &Schema {
        &self.program.schema
    }

    pub fn file(&self, span: Span) -> &str {
        at(&self.program.files, span.file).map_or("", String::as_str)
    }

    /// As in `blog.policy:31`.
    pub fn place(&self, span: Span) -> String {
        format!("{}:{}", self.file(span), span.line)
    }

    /// The action, or the `let`.
    pub fn predicate_word(&self, predicate: Predicate) -> &str {
        match predicate {
            Predicate::Can(action) => at(&self.schema().actions, action).map_or("", |action| &action.name),
            Predicate::Defined(index) => at(&self.program.definitions, index).map_or("", |definition| &definition.name),
        }
    }

    /// As in `read on folder`.
    pub fn predicate_name(&self, predicate: Predicate, model: u32) -> String {
        format!("{} on {}", self.predicate_word(predicate), at(&self.schema().models, model).map_or("", |it| &it.name))
    }

    /// The condition that starts at this position of the code, as it stands there. It serves this rule.
    pub fn condition(&self, start: u32, rule: Option<u32>) -> Option<Node> {
        self.node(&mut { start }, rule)
    }

    fn node(&self, position: &mut u32, rule: Option<u32>) -> Option<Node> {
        let instruction = self.code.get(*position)?;
        *position += 1;
        let operand = |index| at(&self.operands, index).cloned();
        Some(match instruction {
            Instruction::Constant(value) => Node::Constant(value),
            Instruction::Not => Node::Not(Box::new(self.node(position, rule)?)),
            Instruction::And { end } | Instruction::Or { end } => {
                let parts = std::iter::from_fn(|| (*position < end).then(|| self.node(position, rule)));
                let parts = parts.collect::<Option<_>>()?;
                if matches!(instruction, Instruction::And { .. }) { Node::And(parts) } else { Node::Or(parts) }
            }
            Instruction::Test { operator, left, right, span } => Node::Test(Test {
                operator,
                left: operand(left)?,
                right: operand(right)?,
                origin: Origin { span, rule },
            }),
            Instruction::Loop { quantifier, list, span, .. } => {
                let (list, body) = (operand(list)?, self.node(position, rule)?);
                Node::Loop(Box::new(Loop { quantifier, list, body, origin: Origin { span, rule } }))
            }
            Instruction::Count { list, operator, bound, span, .. } => {
                let (list, parts, bound) = (Some(operand(list)?), vec![self.node(position, rule)?], operand(bound)?);
                Node::Count(Box::new(Count { list, parts, operator, bound, origin: Origin { span, rule } }))
            }
            Instruction::Apply { predicate, model, row, span } => {
                Node::Apply(Box::new(Apply { predicate, model, row: operand(row)?, origin: Origin { span, rule } }))
            }
        })
    }

    /// The arguments of one of the program's calls.
    pub fn arguments(&self, call: u32) -> impl Iterator<Item = &Operand> {
        let arguments = at(&self.program.calls, call).into_iter().flat_map(|call| &call.arguments);
        arguments.filter_map(|&argument| at(&self.operands, argument))
    }
}

fn constants(stored: Vec<StoredConstant>) -> Result<Vec<Arc<Constant>>, Error> {
    let mut memory = 0;
    let load = |stored| {
        let unusable = |why| Error::new(ErrorKind::Bundle, format!("the bundle cannot be loaded: {why}"));
        let constant = StoredConstant::load(stored).map_err(unusable)?;
        memory += constant.regex_memory().unwrap_or(0);
        if memory > TOTAL_REGEX_MEMORY {
            return Err(unusable(format!("its regular expressions need more than {} MiB", TOTAL_REGEX_MEMORY >> 20)));
        }
        Ok(Arc::new(constant))
    };
    stored.into_iter().map(load).collect()
}

fn operand(stored: &StoredOperand, constants: &[Arc<Constant>], earlier: &[Operand]) -> Option<Operand> {
    Some(match *stored {
        StoredOperand::Constant(index) => Operand::Constant(Arc::clone(at(constants, index)?)),
        StoredOperand::Path(root, ref path) => Operand::path(root, path),
        StoredOperand::Action => Operand::Action,
        StoredOperand::Namespace => Operand::Namespace,
        StoredOperand::Now(seconds) => Operand::Now(seconds),
        StoredOperand::Formula(operator, left, right) => {
            let (left, right) = (at(earlier, left)?.clone(), at(earlier, right)?.clone());
            Some(Operand::Formula(Arc::new(Formula { operator, left, right })))
                .filter(|it| it.leaves() <= FORMULA_SIZE)?
        }
    })
}
