//! Sources with random tokens changed: no panic, nothing lost in silence, and whatever compiles loads.

use policy_compiler::Compiler;

use crate::{WHOLE, codes, compile, sources};

fn tokens(source: &str) -> Vec<std::ops::Range<usize>> {
    policy_lexer::lex(source).tokens.iter().map(|token| token.span.range()).collect()
}

#[test]
fn mutated_sources_are_compiled_or_refused_with_a_reason() {
    let rounds = std::env::var("MUTATION_ROUNDS").map_or(1_500, |rounds| rounds.parse().unwrap());
    let sources = sources();
    let extras = "null [] {} [[]] _in _all _not _eq _sql_like _or model before user context now action namespace 1.5 \"\" \"é.é\" *";
    let words = sources.iter().flat_map(|(_, source)| tokens(source).into_iter().map(|range| &source[range]));
    let words: Vec<&str> = words.filter(|word| word.len() > 1).collect();
    let (extras, mut compiled): (Vec<_>, _) = (extras.split(' ').collect(), 0);
    for seed in 0..rounds {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut source = if random.u8(..4) > 0 { WHOLE } else { &random.choice(&sources).unwrap().1 }.to_owned();
        for _ in 0..random.usize(1..3) {
            let ranges = tokens(&source);
            let (target, other) = (random.choice(&ranges).unwrap().clone(), random.choice(&ranges).unwrap().clone());
            let choices = [&source[other], random.choice(&words).unwrap(), random.choice(&extras).unwrap(), ""];
            let replacement = random.choice(choices).unwrap().to_owned();
            source.replace_range(target, &replacement);
        }
        let compilation = compile(&source);
        assert!(!codes(&compilation).contains(&"E0106"), "seed {seed}\n{}", compilation.render(false));
        compiled += u64::from(compilation.bundle().is_some());
        if seed % 4 == 0 {
            let analysed = Compiler::new().with_analysis().compile("app.policy", &source);
            assert_eq!((analysed.render(true), analysed.bundle()), (compilation.render(true), compilation.bundle()));
        }
    }
    assert!(compiled > rounds / 100);
}
