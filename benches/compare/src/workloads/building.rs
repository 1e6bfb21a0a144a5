//! Compiles and loads large policies: the time, the memory, and how both grow.

use policy_benches::Fallible;
use policy_benches::by_policy::compile;
use policy_benches::sources::{self, ACTIONS, RULES_PER_MODEL};
use policy_runtime::Policy;

use crate::report::Bound::{AtLeast, AtMost, Below};
use crate::report::{self, Targets};
use crate::timing::{self, sampler};
use crate::{allocator, peers};

const SIZES: [usize; 2] = [1_000, 10_000];
const ROUNDS: usize = 3;
/// policyc takes this many samples in a turn, as it is quick enough to.
const SAMPLES: usize = 3;

pub fn run(targets: &mut Targets) -> Fallible<()> {
    let texts = SIZES.map(sources::with_other_models);
    let bundles = [compile(&texts[0])?, compile(&texts[1])?];
    let held = [memory_held(&bundles[0], SIZES[0])?, memory_held(&bundles[1], SIZES[1])?];
    let peak = texts.each_ref().map(|text| megabytes(allocator::count(|| compile(text)).1.peak));

    let compilers = texts.iter().map(|text| sampler(move || compile(text)));
    let loaders = bundles.iter().map(|bundle| sampler(move || Policy::load(bundle)));
    let mut samplers: Vec<_> = compilers.chain(loaders).map(repeated).collect();
    samplers.extend(peers::cedar_builders(SIZES[1])?);
    let times: Vec<f64> = timing::medians(ROUNDS, &mut samplers).into_iter().map(|time| time / 1e6).collect();
    let (compiling, loading) = ([times[0], times[1]], [times[2], times[3]]);
    let (parsing, validating) = (times.get(4), times.get(5));

    report::heading("Compiling and loading", ["1,000 rules", "10,000 rules", "growth"]);
    for (name, [small, large]) in [
        ("compile, ms", compiling),
        ("load, ms", loading),
        ("compile, most memory at once, MB", peak),
        ("loaded policy, MB", held),
        ("bundle, MB", bundles.each_ref().map(|bundle| megabytes(bundle.len().cast_signed()))),
    ] {
        report::row(name, [small, large, large / small]);
        targets.add(format!("ten times the rules: growth of {name}"), large / small, AtMost(12.0));
    }
    if let (Some(&parsing), Some(&validating)) = (parsing, validating) {
        report::heading("Cedar with the same 10,000 rules", ["ms", "/ compile"]);
        report::row("parse", [parsing, parsing / compiling[1]]);
        report::row("validate", [validating, validating / compiling[1]]);
    }
    let checking = parsing.zip(validating).map(|(parsing, validating)| parsing + validating);
    let (compile_lead, load_lead) = (checking.map(|time| time / compiling[1]), parsing.map(|time| time / loading[1]));
    targets.add("10,000 rules: compile, times faster than Cedar's parse and validate", compile_lead, AtLeast(10.0));
    targets.add("10,000 rules: load, times faster than Cedar's parse", load_lead, AtLeast(10.0));
    targets.add("10,000 rules: MB held", held[1], Below(10.0));
    Ok(())
}

fn repeated(mut sampler: timing::Sampler) -> timing::Sampler {
    Box::new(move || timing::median((0..SAMPLES).map(|_| sampler()).collect()))
}

/// Megabytes that a loaded policy holds once each of its actions has been asked for, so that nothing lazy is missed.
fn memory_held(bundle: &[u8], rules: usize) -> Fallible<f64> {
    let (policy, usage) = allocator::count(|| -> Fallible<Policy> {
        let policy = Policy::load(bundle)?;
        for model in 0..rules / RULES_PER_MODEL {
            for action in ACTIONS {
                policy.action::<serde_json::Value>(&format!("model{model}"), action)?;
            }
        }
        Ok(policy)
    });
    policy.map(|_| megabytes(usage.held))
}

fn megabytes(bytes: isize) -> f64 {
    bytes as f64 / 1e6
}
