//! Turns conditions into bytecode, storing each operand, constant and call once.

use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::HashMap;
use policy_ir::{Call, Constant, Instruction, Node, Operand, Program, Root, StoredConstant, StoredOperand};
use policy_runtime::Literal;

use crate::source::{Place, Source};

/// Elements in the longest list whose own hash covers all of them.
const SHORT_LIST: usize = 5;

#[derive(Default)]
pub(crate) struct Emitter {
    code: Vec<Instruction>,
    constants: Vec<StoredConstant>,
    operands: Vec<StoredOperand>,
    calls: Vec<Call>,
    /// An operand's hash covers only the ends of a long list, so the key also has a digest of the whole list.
    operand_numbers: HashMap<(Operand, u64), u32>,
    /// The long lists already stored, by address. The `Arc` is kept so that the address cannot be reused.
    long_lists: HashMap<*const Constant, (Arc<Constant>, u32)>,
    call_numbers: HashMap<Call, u32>,
}

impl Emitter {
    pub fn code(&self) -> &[Instruction] {
        &self.code
    }

    /// Where the condition starts in the code, or `None` for a tree that the compiler never builds.
    pub fn condition(&mut self, node: &Node, sources: &[Source]) -> Option<u32> {
        let start = self.code.len();
        self.code.push(Instruction::Not);
        let mut parts = |parts: &[Node]| {
            parts.iter().try_for_each(|part| self.condition(part, sources).map(drop))?;
            Some(self.code.len() as u32)
        };
        let instruction = match node {
            Node::Constant(value) => Instruction::Constant(*value),
            Node::And(inner) => Instruction::And { end: parts(inner)? },
            Node::Or(inner) => Instruction::Or { end: parts(inner)? },
            Node::Not(inner) => parts(std::slice::from_ref(inner)).map(|_| Instruction::Not)?,
            Node::Loop(each) => Instruction::Loop {
                quantifier: each.quantifier,
                end: parts(std::slice::from_ref(&each.body))?,
                list: self.operand(&each.list)?,
                span: Place::of(each.origin).stored(sources),
            },
            Node::Test(test) => Instruction::Test {
                operator: test.operator,
                left: self.operand(&test.left)?,
                right: self.operand(&test.right)?,
                span: Place::of(test.origin).stored(sources),
            },
            Node::Count(count) => Instruction::Count {
                end: parts(&count.parts)?,
                list: self.operand(count.list.as_ref()?)?,
                operator: count.operator,
                bound: self.operand(&count.bound)?,
                span: Place::of(count.origin).stored(sources),
            },
            Node::Apply(apply) => Instruction::Apply {
                predicate: apply.predicate,
                model: apply.model,
                row: self.operand(&apply.row)?,
                span: Place::of(apply.origin).stored(sources),
            },
            Node::Sends(_) => return None,
        };
        *self.code.get_mut(start)? = instruction;
        Some(start as u32)
    }

    pub fn operand(&mut self, operand: &Operand) -> Option<u32> {
        match (operand, operand.as_literal()) {
            (Operand::Constant(constant), Some(list @ Literal::List(items))) if items.len() > SHORT_LIST => {
                if let Some(&(_, number)) = self.long_lists.get(&Arc::as_ptr(constant)) {
                    return Some(number);
                }
                let number = self.intern(operand, self.operand_numbers.hasher().hash_one(list.to_string()))?;
                self.long_lists.insert(Arc::as_ptr(constant), (Arc::clone(constant), number));
                Some(number)
            }
            _ => self.intern(operand, 0),
        }
    }

    fn intern(&mut self, operand: &Operand, digest: u64) -> Option<u32> {
        let key = (operand.clone(), digest);
        if let Some(&number) = self.operand_numbers.get(&key) {
            return Some(number);
        }
        let stored = match operand {
            Operand::Constant(constant) => {
                self.constants.push(StoredConstant::of(constant)?);
                StoredOperand::Constant(self.constants.len() as u32 - 1)
            }
            Operand::Path(root, fields) => StoredOperand::Path(*root, fields.to_vec()),
            Operand::Action => StoredOperand::Action,
            Operand::Namespace => StoredOperand::Namespace,
            Operand::Now(seconds) => StoredOperand::Now(*seconds),
            Operand::Formula(formula) => {
                StoredOperand::Formula(formula.operator, self.operand(&formula.left)?, self.operand(&formula.right)?)
            }
        };
        let number = self.operands.len() as u32;
        self.operands.push(stored);
        self.operand_numbers.insert(key, number);
        Some(number)
    }

    pub fn call(&mut self, function: u32, arguments: &[Operand]) -> Option<u32> {
        let arguments = arguments.iter().map(|argument| self.operand(argument)).collect::<Option<_>>()?;
        Some(*self.call_numbers.entry(Call { function, arguments }).or_insert_with_key(|call| {
            self.calls.push(call.clone());
            self.calls.len() as u32 - 1
        }))
    }

    pub fn calls(&self) -> usize {
        self.calls.len()
    }

    /// The instructions of the condition that starts here.
    pub fn extent(&self, start: u32) -> &[Instruction] {
        let end = (start as usize..self.code.len()).find_map(|index| match self.code.get(index)? {
            Instruction::Not => None,
            Instruction::And { end }
            | Instruction::Or { end }
            | Instruction::Loop { end, .. }
            | Instruction::Count { end, .. } => Some(*end as usize),
            Instruction::Constant(_) | Instruction::Test { .. } | Instruction::Apply { .. } => Some(index + 1),
        });
        end.and_then(|end| self.code.get(start as usize..end)).unwrap_or_default()
    }

    /// The calls whose answers an operand reads.
    pub fn calls_of(&self, operand: u32) -> Vec<u32> {
        match self.operands.get(operand as usize) {
            Some(StoredOperand::Path(Root::Call(call), _)) => vec![*call],
            Some(StoredOperand::Formula(_, left, right)) => [self.calls_of(*left), self.calls_of(*right)].concat(),
            _ => Vec::new(),
        }
    }

    pub fn calls_in(&self, condition: u32) -> impl Iterator<Item = u32> {
        let operands = self.extent(condition).iter().flat_map(|instruction| match *instruction {
            Instruction::Test { left, right, .. } => [Some(left), Some(right)],
            Instruction::Loop { list, .. } => [Some(list), None],
            Instruction::Count { list, bound, .. } => [Some(list), Some(bound)],
            _ => [None, None],
        });
        operands.flatten().flat_map(|operand| self.calls_of(operand))
    }

    /// Whether an operand is `action`, or the answer to a call that is given it.
    pub fn reads_action(&self, operand: &Operand) -> bool {
        let Operand::Path(Root::Call(call), _) = operand else { return *operand == Operand::Action };
        let mut arguments = self.calls.get(*call as usize).into_iter().flat_map(|call| &call.arguments);
        arguments.any(|&argument| self.operands.get(argument as usize) == Some(&StoredOperand::Action))
    }

    /// The extern that a call is to.
    pub fn function(&self, call: u32) -> Option<u32> {
        self.calls.get(call as usize).map(|call| call.function)
    }

    pub fn finish(self, program: &mut Program) {
        (program.code, program.calls) = (self.code, self.calls);
        (program.constants, program.operands) = (self.constants, self.operands);
    }
}
