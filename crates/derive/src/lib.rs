//! The Record derive macro of policy-runtime.
