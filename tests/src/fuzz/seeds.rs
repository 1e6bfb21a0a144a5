//! Inputs for each target to start from: the cases, the examples, random policies, and the inputs kept in `fuzz/kept/`.

use std::fs;
use std::path::{Path, PathBuf};

use policy_compiler::Compiler;
use serde_json::json;

use super::{bundle, request};
use crate::cases;
use crate::generate::{ACTIONS, Generator, Kind, Options};

pub fn seeds(target: &str) -> Vec<Vec<u8>> {
    let mut seeds: Vec<Vec<u8>> = match target {
        "source" => sources(),
        "bundle" => {
            let compile = |source| Compiler::new().compile("seed.policy", source).bundle().map(bundle::body);
            sources().into_iter().filter_map(compile).collect()
        }
        "request" => requests(),
        "structs" => (0..100).map(random_bytes).collect(),
        _ => Vec::new(),
    };
    seeds.extend(files(&format!("fuzz/kept/{target}")).iter().map(|path| fs::read(path).unwrap()));
    seeds
}

/// Every file under a folder of the repository, if there is such a folder.
fn files(folder: &str) -> Vec<PathBuf> {
    let (mut files, mut folders) = (Vec::new(), vec![Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(folder)]);
    while let Some(folder) = folders.pop() {
        for path in fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path()) {
            if path.is_dir() { folders.push(path) } else { files.push(path) }
        }
    }
    files.sort();
    files
}

fn random_bytes(seed: u64) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..300).map(|_| random.u8(..)).collect()
}

fn sources() -> Vec<Vec<u8>> {
    let examples =
        files("examples").into_iter().filter(|path| path.extension().is_some_and(|ending| ending == "policy"));
    let random = (0..10).map(|seed| {
        let mut random = Generator::new(seed, Options::ALL);
        let schema = random.stored_schema();
        random.policy(&schema).source()
    });
    let written = cases::all().into_iter().map(|case| case.source).chain(random).map(String::into_bytes);
    written.chain(examples.map(|path| fs::read(path).unwrap())).collect()
}

fn requests() -> Vec<Vec<u8>> {
    let (policy, mut random) = (request::policy(), Generator::new(0, Options::ALL));
    let tables = random.tables(&policy.schema, 4);
    let mut requests = vec![tables.rows[1][0].clone(), random.caller(&policy)];
    requests[1].extend([("route".to_owned(), json!("/a")), ("method".to_owned(), json!("get"))]);
    for (index, model) in policy.schema.models.iter().enumerate() {
        for (action, kind) in ACTIONS {
            let row = json!(tables.nested(&policy, index, &random.pick(&tables.rows[index])));
            let keys = match kind {
                Kind::Update => [("patch", json!(random.patch(model))), ("before", row)].to_vec(),
                Kind::Upsert => [("before", row.clone()), ("after", row)].to_vec(),
                Kind::Read => [("fields", json!(["title"])), ("row", row)].to_vec(),
                _ => [("row", row)].to_vec(),
            };
            let mut request = random.request(&policy, index, action);
            request.extend(tables.user_related(&policy, &request).map(|rows| ("user_related".to_owned(), rows)));
            for (key, value) in keys {
                request.insert(key.to_owned(), value);
                requests.push(request.clone());
            }
        }
    }
    requests.iter().map(|request| json!(request).to_string().into_bytes()).collect()
}
