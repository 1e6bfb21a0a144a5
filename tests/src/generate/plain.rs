//! Rules with few and simple comparisons, for the plain schema.

use super::Scalar;
use super::policy::Writer;

const INTS: &[&str] = &["owner_id", "org_id", "rank", "parent_id", "id"];
const ORDERS: &[&str] = &["_eq", "_neq", "_lt", "_lte", "_gt", "_gte"];

impl Writer<'_> {
    pub fn plain_rules(&mut self) {
        let selectors: [(_, &[_]); 4] = [
            ("*", &["model"]),
            ("*", &["model"]),
            ("read, list, delete", &["model"]),
            ("change, save", &["model", "before", "after"]),
        ];
        let masks = if self.random.chance(50) { self.random.rng.usize(2..7) } else { 0 };
        (0..masks).for_each(|_| self.plain_mask());
        for _ in 0..self.random.rng.usize(2..7 - masks / 2) {
            let effect = self.random.pick(&["allow", "allow", "deny"]);
            let (actions, rows) = self.random.pick(&selectors);
            let mut rule = format!(
                "{effect} {actions} on doc {} {}",
                self.random.pick(&["when", "when", "unless"]),
                self.plain_condition(rows)
            );
            match self.random.rng.u32(..20) {
                0..6 => rule += &format!(" to {}", self.audience()),
                6..8 => rule += &format!(" except {}", self.audience()),
                8 => rule += &format!(" in {}", self.namespaces()),
                9..12 if actions != "*" && effect == "deny" => rule += " fields [title, rank]",
                9..12 if actions.starts_with("read") => rule += " fields [id, title, status]",
                _ => {}
            }
            self.declare(rule);
        }
        if self.random.chance(30) {
            for role in self.policy.plain_roles.clone() {
                let (effect, condition) =
                    (self.random.pick(&["allow", "allow", "deny"]), self.plain_condition(&["model"]));
                self.declare(format!("{effect} list, update on doc to {role} when {condition}"));
            }
        }
    }

    /// A rule with `fields`. Many hold on every row, and those after them must still have their say.
    fn plain_mask(&mut self) {
        let fields = self.random.some(&["id", "title", "status", "rank", "owner_id", "locked"], 1..=3).join(", ");
        let condition = match self.random.rng.u32(..10) {
            0..3 => String::new(),
            3 => "when { user.id: { _neq: null } }".to_owned(),
            _ => format!("when {}", self.plain_test(&["model"])),
        };
        let (effect, actions) = self.random.pick(&[
            ("allow", "read, list"),
            ("allow", "read, list, change"),
            ("deny", "read, list, change"),
        ]);
        self.declare(format!("{effect} {actions} on doc fields [{fields}] {condition}"));
    }

    fn plain_condition(&mut self, rows: &[&str]) -> String {
        let [first, second] = [(); 2].map(|()| self.plain_test(rows));
        self.random.pick(&[format!("[{first}, {second}]"), format!("{{ _and: [{first}, {second}] }}"), first])
    }

    fn plain_test(&mut self, rows: &[&str]) -> String {
        let random = &mut *self.random;
        let (other, equality) = (random.pick(rows), random.pick(&ORDERS[..2]));
        let (field, operator, right) = match random.rng.u32(..12) {
            0 | 1 => (random.pick(INTS), random.pick(ORDERS), random.literal(Scalar::Int).to_string()),
            2 | 3 => {
                (random.pick(INTS), equality, random.pick(&["user.id", "user.org_id", "user.profile.level"]).into())
            }
            4 => (random.pick(INTS), random.pick(&ORDERS[..3]), format!("{other}.{}", random.pick(INTS))),
            5 => (random.pick(&["locked", "flag"]), equality, random.rng.bool().to_string()),
            6 => (random.pick(&["locked", "flag"]), equality, format!("{other}.{}", random.pick(&["locked", "flag"]))),
            7 => (random.pick(&["owner_id", "flag", "phase", "wanted", "note", "token"]), equality, "null".into()),
            8 => {
                let values = random.some(&["draft", "review"], 1..=2).join(", ");
                (random.pick(&["status", "phase", "wanted"]), random.pick(&["_in", "_nin"]), format!("[{values}]"))
            }
            9 => (
                random.pick(&["status", "phase"]),
                equality,
                format!("{other}.{}", random.pick(&["status", "phase", "wanted"])),
            ),
            10 => {
                (random.pick(&["title", "note"]), equality, random.pick(&["\"a\"", "user.name", "model.title"]).into())
            }
            _ => ("created", random.pick(ORDERS), "now".into()),
        };
        format!("{{ {}.{field}: {{ {operator}: {right} }} }}", random.pick(rows))
    }
}
