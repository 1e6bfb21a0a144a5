//! Embeddable runtime for policyc: row checks, write checks, field masks and SQL filters from one policy.
