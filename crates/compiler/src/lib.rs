//! Compiles policyc authorization policies to bundles.
