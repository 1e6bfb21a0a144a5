//! Puts an explanation into words.

use std::fmt::{self, Display, Formatter};

use policy_ir::printable;

use super::{
    BaselineTrace, ComparisonTrace, Explanation, HeldRole, OperandTrace, RoleOrigin, RuleStatus, RuleTrace, Side,
};
use crate::decide::Verdict;
use crate::plan::RuleEffect;

/// Several lines, as `policyc explain` prints them for a bundle.
impl Display for Explanation {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> fmt::Result {
        write!(formatter, "decision: {}", self.decision.as_str())?;
        self.code.map_or(Ok(()), |code| write!(formatter, " ({})", code.as_str()))?;
        let otherwise = (self.decision == Verdict::Conditional).then_some("the answer depends on the row");
        self.message
            .as_deref()
            .or(otherwise)
            .map_or(Ok(()), |message| write!(formatter, ": {}", printable(message)))?;
        if self.decision == Verdict::Error {
            return Ok(());
        }
        write!(formatter, "\nroles: {}", self.roles.iter().map(HeldRole::to_string).collect::<Vec<_>>().join(", "))?;
        match &self.baseline {
            Some(baseline) => write!(formatter, "\nbaseline: {baseline}")?,
            None => write!(formatter, "\nbaseline: depends on the row")?,
        }
        if self.rules.is_empty() {
            write!(formatter, "\nno rule covers this request")?;
        }
        for rule in &self.rules {
            write!(formatter, "\n{rule}")?;
            let mut shown = rule.comparisons.iter().filter(|_| !rule.is_overruled(self.decision));
            shown.try_for_each(|comparison| write!(formatter, "\n    {comparison}"))?;
        }
        Ok(())
    }
}

/// As in `editor (from user.roles)`.
impl Display for HeldRole {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> fmt::Result {
        let origin = match &self.origin {
            RoleOrigin::BuiltIn => "built in".to_owned(),
            RoleOrigin::Claimed(attribute) => format!("from {attribute}"),
            RoleOrigin::Derived => "its `when` holds".to_owned(),
            RoleOrigin::IncludedBy(other) => format!("included by {other}"),
            RoleOrigin::Host => "from the host".to_owned(),
        };
        formatter.write_str(&printable(&format!("{} ({origin})", self.name)))
    }
}

/// As in `does not grant (the policy's default)`.
impl Display for BaselineTrace {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> fmt::Result {
        let verb = if self.grants { "grants" } else { "does not grant" };
        let acl = self.acl.as_ref().map(|acl| format!(", `{acl}`")).unwrap_or_default();
        formatter.write_str(&printable(&format!("{verb} ({}{acl})", self.reason)))
    }
}

impl RuleTrace {
    /// Whether it grants a request that is refused all the same. Its details would bury those of what refuses it.
    #[doc(hidden)]
    pub fn is_overruled(&self, decision: Verdict) -> bool {
        (self.effect, self.status, self.is_decisive, decision)
            == (RuleEffect::Allow, RuleStatus::Holds, false, Verdict::Deny)
    }

    /// The rule's keyword, and what it does here.
    #[doc(hidden)]
    pub fn words(&self) -> (&'static str, &'static str) {
        let keyword = match self.effect {
            RuleEffect::Allow => "allow",
            RuleEffect::Restrict => "restrict",
            RuleEffect::Readonly => "readonly",
            RuleEffect::Set => "set",
            RuleEffect::Deny | RuleEffect::Hide => "deny",
        };
        let status = match (self.status, self.effect) {
            (RuleStatus::Holds, RuleEffect::Restrict) => "blocks the caller",
            (RuleStatus::Fails, RuleEffect::Restrict) => "lets the caller pass",
            (RuleStatus::Holds, RuleEffect::Hide) => "takes its fields away",
            (RuleStatus::Holds, RuleEffect::Deny) => "fires",
            (RuleStatus::Fails, RuleEffect::Deny | RuleEffect::Hide) => "does not fire",
            (RuleStatus::Holds, _) => "holds",
            (RuleStatus::Fails, _) => "does not hold",
            (RuleStatus::DependsOnRow, _) => "depends on the row",
            (RuleStatus::OtherNamespace, _) => "is for other namespaces",
            (RuleStatus::LacksRole, _) => "is for other roles",
            (RuleStatus::Excepted, _) => "excepts one of the caller's roles",
        };
        (keyword, status)
    }
}

/// As in `blog.policy:54: deny rule fires (decisive)`.
impl Display for RuleTrace {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> fmt::Result {
        let ((keyword, status), weight) = (self.words(), if self.is_decisive { " (decisive)" } else { "" });
        write!(formatter, "{}:{}: {keyword} rule {status}{weight}", printable(&self.place.file), self.place.line)?;
        formatter.write_str(if self.is_abridged { "; only its first comparisons are shown" } else { "" })
    }
}

/// As in `false on the new row: after.org_id (2) _eq user.org_id (1)`.
impl Display for ComparisonTrace {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> fmt::Result {
        let side = match self.side {
            Some(Side::Before) => " on the stored row",
            Some(Side::After) => " on the new row",
            None => "",
        };
        let operand = |trace: &OperandTrace| match (&trace.name, &trace.value) {
            (Some(name), Some(value)) => format!("{name} ({value})"),
            (name, value) => name.clone().or_else(|| value.clone()).unwrap_or_default(),
        };
        write!(formatter, "{}{side}: {} {}", self.holds, operand(&self.left), self.operator)?;
        self.right.as_ref().map_or(Ok(()), |right| write!(formatter, " {}", operand(right)))?;
        let mut rules = self.rules.iter().zip([", by"].into_iter().chain(std::iter::repeat(" and")));
        rules.try_for_each(|(place, word)| write!(formatter, "{word} {}:{}", printable(&place.file), place.line))
    }
}
