//! Writes a fuzz target's seeds to a folder: `seed_corpus TARGET FOLDER`.

use std::path::Path;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    let arguments: Vec<_> = env::args().skip(1).collect();
    let [target, folder] = arguments.as_slice() else {
        return Err(io::Error::other("usage: seed_corpus TARGET FOLDER"));
    };
    fs::create_dir_all(folder)?;
    for (number, seed) in policy_tests::fuzz::seeds(target).iter().enumerate() {
        fs::write(Path::new(folder).join(format!("seed-{number}")), seed)?;
    }
    Ok(())
}
