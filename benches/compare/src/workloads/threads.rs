//! Compares two threads that share a policy with one. Threads that each have a policy of their own show what the
//! machine can give the same code.

use std::thread;

use policy_benches::by_policy::Guard;
use policy_benches::data::{self, REQUESTS};
use policy_benches::{Fallible, by_hand, sources};

use crate::race::{self, Race};
use crate::report::{self, Bound, Targets};
use crate::timing::{self, Sampler};

/// Enough that starting a thread is lost in them.
const PASSES: usize = 1_000;
const ROUNDS: usize = 21;

pub fn run(targets: &mut Targets) -> Fallible<()> {
    let (guard, requests) = (Guard::new(sources::PAGE)?, data::reads());
    let hand = |index: usize| by_hand::read(&requests[index]);
    let policyc = |index: usize| guard.read(&requests[index]);
    let mut agreement = Race::new("Threads");
    agreement.enter_reference("hand-written", hand)?;
    agreement.enter("policyc", policyc)?;

    let orders = [shuffled_passes(1), shuffled_passes(2)];
    let (one, two) = (&orders[..1], &orders[..]);
    let own = [Guard::new(sources::PAGE)?, Guard::new(sources::PAGE)?];
    let (own, requests) = (&own, &requests);
    let apart = move |thread: usize| move |index: usize| own[thread].read(&requests[index]);
    let mut samplers = [
        threads(one, |_| hand),
        threads(two, |_| hand),
        threads(one, |_| policyc),
        threads(two, |_| policyc),
        threads(one, apart),
        threads(two, apart),
    ];
    let rates: Vec<f64> = timing::medians(ROUNDS, &mut samplers).into_iter().map(|time| 1e3 / time).collect();

    report::heading("Threads, million reads a second", ["one", "two", "ratio"]);
    for (name, &[one, two]) in
        ["hand-written", "policyc", "policyc, a policy for each thread"].into_iter().zip(rates.as_chunks().0)
    {
        report::row(name, [one, two, two / one]);
    }
    targets.add("two threads: times one thread", rates[3] / rates[2], Bound::AtLeast(1.8));
    Ok(())
}

fn shuffled_passes(seed: u64) -> Vec<usize> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut order: Vec<usize> = (0..REQUESTS).cycle().take(PASSES * REQUESTS).collect();
    order.chunks_mut(REQUESTS).for_each(|pass| random.shuffle(pass));
    order
}

/// Samples the nanoseconds that pass for each decision, with a thread for each order.
fn threads<'a, D: Fn(usize) -> bool + Send>(
    orders: &'a [Vec<usize>],
    for_thread: impl Fn(usize) -> D + Copy + 'a,
) -> Sampler<'a> {
    let run = move || {
        thread::scope(|scope| {
            for (thread, order) in orders.iter().enumerate() {
                let mut decide = for_thread(thread);
                scope.spawn(move || race::pass(&mut decide, order));
            }
        });
    };
    Box::new(move || timing::nanoseconds(run) / (orders.len() * PASSES * REQUESTS) as f64)
}
