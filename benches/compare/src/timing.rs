//! Takes samples in turns and keeps medians, so that a busy spell falls on every contestant alike.

use std::hint::black_box;
use std::time::Instant;

/// Takes one sample, in nanoseconds.
pub type Sampler<'a> = Box<dyn FnMut() -> f64 + 'a>;

/// Nanoseconds that `work` takes. Dropping its result is left out.
pub fn nanoseconds<T>(work: impl FnOnce() -> T) -> f64 {
    let start = Instant::now();
    let _result = black_box(work());
    start.elapsed().as_secs_f64() * 1e9
}

/// A sampler that times `work`.
pub fn sampler<'a, T>(mut work: impl FnMut() -> T + 'a) -> Sampler<'a> {
    Box::new(move || nanoseconds(&mut work))
}

pub fn median(mut samples: Vec<f64>) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}

/// The median of each sampler, over rounds in which each has one turn, in a new order.
pub fn medians(rounds: usize, samplers: &mut [Sampler]) -> Vec<f64> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut turns: Vec<usize> = (0..samplers.len()).collect();
    let mut samples = vec![Vec::new(); samplers.len()];
    for _ in 0..rounds {
        random.shuffle(&mut turns);
        for &turn in &turns {
            samples[turn].push(samplers[turn]());
        }
    }
    samples.into_iter().map(median).collect()
}
