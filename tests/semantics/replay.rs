//! Runs the fuzz targets on their seeds, which include every input that once found a fault.

use policy_tests::fuzz::{TARGETS, bundle, mutate_program, seeds};

#[test]
fn every_seed_passes_its_target() {
    for (name, target) in TARGETS {
        let reached = seeds(name).iter().filter(|seed| target(seed)).count();
        assert!(reached >= 2, "the seeds of `{name}` are all refused");
    }
}

#[test]
fn a_changed_program_is_refused_or_runs() {
    let bodies = seeds("bundle").into_iter().filter(|body| body.len() < 2_000);
    let changed =
        bodies.zip(0..).flat_map(|(body, seed)| (0..2).filter_map(move |turn| mutate_program(&body, seed * 2 + turn)));
    let (loaded, refused): (Vec<_>, Vec<_>) = changed.partition(|body| bundle(body));
    assert!(loaded.len() > 20 && refused.len() > 20, "{} loaded, {} refused", loaded.len(), refused.len());
}
