//! Translates other authorization systems and SQL schemas to policyc policies.
