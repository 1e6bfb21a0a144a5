//! Sources with random tokens changed: no panic, nothing lost in silence, and whatever compiles loads.

use fastrand::Rng;
use policy_compiler::Compiler;

use crate::{DRIVE, WHOLE, codes, compile, sources};

fn tokens(source: &str) -> Vec<std::ops::Range<usize>> {
    policy_lexer::lex(source).tokens.iter().map(|token| token.span.range()).collect()
}

#[test]
fn mutated_sources_are_compiled_or_refused_with_a_reason() {
    let rounds = std::env::var("MUTATION_ROUNDS").map_or(1_500, |rounds| rounds.parse().unwrap());
    let sources = sources();
    let extras = "null [] {} [[]] _in _all _not _eq _sql_like _or _count _can element + 1d model before user context now action namespace 1.5 \"\" \"é.é\" *";
    let words = sources.iter().flat_map(|(_, source)| tokens(source).into_iter().map(|range| &source[range]));
    let words: Vec<&str> = words.filter(|word| word.len() > 1).collect();
    let (extras, mut compiled): (Vec<_>, _) = (extras.split(' ').collect(), 0);
    for seed in 0..rounds {
        let mut random = Rng::with_seed(seed);
        let mut source =
            if random.u8(..4) > 0 { [WHOLE, DRIVE][random.usize(..2)] } else { &random.choice(&sources).unwrap().1 }
                .to_owned();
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

const SCHEMA: &str = r#"
user { id: Int?, ns: [Int], me: m? by id }
enum Level ordered { low, high }
extern ask(n: Int?): Int
extern when(at: Timestamp): Decimal
model m {
  id: Int key, f: Float, d: Decimal?, at: Timestamp, day: Date, ip: Ip, ips: [Ip], s: String, l: Level, ns: [Int]
  up: m? by id, all: [m] by id
}
let half = 0.5 let none = [] let nothing = null let some = [1, 2] let text = "2024-01-01" let wait = 1h
"#;
/// Types of parameters, each with an argument.
const ARGUMENTS: &str = r#"Int=1 Int=user.id Int=model.id+1 Int=user.me.id Int=ask(1) Int=element.id Int?=null Float=2
    Float=user.id Decimal=0.5 Decimal=model.id Decimal?=null Timestamp=now Timestamp=model.day Timestamp=text Date=text
    Ip="::1" Ip?=null String=action String="read" String=model.l String?=null Level=low Level=model.l Level?=null
    [Int]=[1] [Int]=[] [Int]=user.ns [Int]?=null [Ip]=["::1"] [Ip]=[] [Level]=[low] [Decimal]=some Bool=true"#;
const REFERENCES: &str = "model.id model.f model.d model.at model.day model.ip model.ips model.s model.l model.ns \
    model.up model.all user.id user.ns user.me user.me.s now action element element.id p p p p p p half none nothing \
    some text wait ask(p) ask(element) when(p)";
const LITERALS: &str = r#"1 2.0 2.5 1d null low read "::1" "2024-01-01" [] [1] [p] [1,p] ["::1"] [low] true"#;
const OPERATORS: &str = "_eq _neq _lt _gte _in _nin _within _contains _sql_like _can _count";

fn pick(random: &mut Rng, words: &'static str) -> &'static str {
    random.choice(words.split_whitespace().collect::<Vec<_>>()).unwrap()
}

fn value(random: &mut Rng) -> String {
    match random.u8(..7) {
        0 => format!("{} {} {}", pick(random, REFERENCES), pick(random, "+ - *"), pick(random, "1 0.5 1d p model.id")),
        1..4 => pick(random, LITERALS).to_owned(),
        _ => pick(random, REFERENCES).to_owned(),
    }
}

fn condition(random: &mut Rng) -> String {
    let list = pick(random, "model.all model.ns user.ns all ns some none p");
    match random.u8(..12) {
        0 => format!("{{ {list}: {{ {}: {} }} }}", pick(random, "_some _all"), condition(random)),
        1 => format!("{{ {list}: {{ _where: {}, _count: {} }} }}", condition(random), value(random)),
        2 => format!("{{ {}: [{}, f(p)] }}", pick(random, "up user.me _not"), condition(random)),
        3 => {
            format!("{{ {}: [{{ _eq: {} }}, {{ _eq: {} }}] }}", pick(random, REFERENCES), value(random), value(random))
        }
        _ => {
            let shift = if random.u8(..6) == 0 { pick(random, "+1 *0.5 +1d") } else { "" };
            format!("{{ {}{shift}: {{ {}: {} }} }}", pick(random, REFERENCES), pick(random, OPERATORS), value(random))
        }
    }
}

/// The bundle's verifier has types of its own, so it finds what the compiler lets through wrongly.
#[test]
fn random_expressions_are_refused_or_load() {
    let rounds = std::env::var("MUTATION_ROUNDS").map_or(10_000, |rounds| rounds.parse().unwrap());
    let mut compiled = 0;
    for seed in 0..rounds {
        let random = &mut Rng::with_seed(seed);
        let (of, argument) = pick(random, ARGUMENTS).split_once('=').unwrap();
        let uses = match random.u8(..8) {
            0 => format!(
                "{} set {} = f({argument}) for create on m",
                value(random),
                pick(random, "id f d at day ip s l ns")
            ),
            1 => format!("{} role r when f({argument})", condition(random)),
            2 => format!("{} allow read on * when {{ all: {{ _some: f({argument}) }} }}", condition(random)),
            _ => format!("{} allow update on m when f({argument})", condition(random)),
        };
        let compilation = compile(&format!("{SCHEMA}let f(p: {of}) = {uses}"));
        assert!(!codes(&compilation).contains(&"E0106"), "let f(p: {of}) = {uses}\n{}", compilation.render(false));
        compiled += u64::from(compilation.bundle().is_some());
    }
    assert!(compiled > rounds / 100, "{compiled}");
}
