//! Finds models and actions by name.

use crate::name_map::NameMap;
use crate::program::Schema;

pub struct Names {
    models: NameMap<u32>,
    actions: NameMap<u32>,
}

impl Names {
    pub fn new(schema: &Schema) -> Names {
        Names {
            models: schema.models.iter().map(|model| model.name.as_str()).zip(0..).collect(),
            actions: schema.actions.iter().map(|action| action.name.as_str()).zip(0..).collect(),
        }
    }

    pub fn model(&self, name: &str) -> Option<u32> {
        self.models.get(name).copied()
    }

    pub fn action(&self, name: &str) -> Option<u32> {
        self.actions.get(name).copied()
    }
}
