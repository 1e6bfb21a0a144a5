//! The workloads that the benchmarks share: seeded data, policies and the same checks written by hand.
