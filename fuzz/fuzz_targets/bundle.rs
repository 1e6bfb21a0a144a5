#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    policy_tests::fuzz::bundle(bytes);
});

libfuzzer_sys::fuzz_mutator!(|bytes: &mut [u8], size: usize, limit: usize, seed: u32| {
    let changed = seed.is_multiple_of(4).then(|| policy_tests::fuzz::mutate_program(&bytes[..size], seed.into()));
    match changed.flatten().filter(|body| body.len() <= limit) {
        Some(body) => {
            bytes[..body.len()].copy_from_slice(&body);
            body.len()
        }
        None => libfuzzer_sys::fuzzer_mutate(bytes, size, limit),
    }
});
