//! Holds the documentation to what the program does.
//!
//! A `policy` block must compile without warnings and pass its tests. A page's `console` blocks run in one shell, in a
//! folder that holds a copy of `examples/`: each `$ command` must print what follows it, where `...` stands for any text
//! in a line or, alone, for any lines. A block marked `file=NAME` is saved under that name.

use std::fs;
use std::path::{Path, PathBuf};

use crate::sandbox::{Sandbox, files_under, repository};

/// Printed after each command, with its exit status.
const MARK: &str = "@@end-of-command";

struct Block {
    /// The page and line.
    place: String,
    language: String,
    file: Option<String>,
    text: String,
}

fn pages() -> Vec<PathBuf> {
    let root = repository();
    let at_top = fs::read_dir(&root).unwrap().map(|entry| entry.unwrap().path());
    let mut pages: Vec<PathBuf> = at_top.filter(|path| path.extension().is_some_and(|it| it == "md")).collect();
    pages.extend(["docs", "examples"].iter().flat_map(|folder| files_under(&root.join(folder), "md")));
    pages
}

fn blocks(page: &Path) -> Vec<Block> {
    let text = fs::read_to_string(page).unwrap();
    let mut lines = text.lines().enumerate();
    let mut blocks = Vec::new();
    while let Some((index, line)) = lines.next() {
        let Some((indent, info)) = line.split_once("```").filter(|(indent, _)| indent.trim().is_empty()) else {
            continue;
        };
        let body = lines.by_ref().map(|(_, line)| line.strip_prefix(indent).unwrap_or(line));
        blocks.push(Block {
            place: format!("{}:{}", page.display(), index + 1),
            language: info.split([' ', ',']).next().unwrap().to_owned(),
            file: info.split(' ').find_map(|word| word.strip_prefix("file=")).map(str::to_owned),
            text: body.take_while(|line| !line.starts_with("```")).flat_map(|line| [line, "\n"]).collect(),
        });
    }
    blocks
}

#[test]
fn policies_compile_and_pass_their_tests() {
    let mut count = 0;
    for page in pages() {
        let mut sandbox = Sandbox::empty();
        for block in blocks(&page).into_iter().filter(|block| block.language == "policy") {
            let name = block.file.as_deref().unwrap_or("block.policy");
            sandbox = sandbox.with(name, &block.text);
            sandbox
                .run(&format!("policyc check --deny-warnings {name} && policyc test {name} # {}", block.place))
                .exits(0);
            count += 1;
        }
    }
    assert!(count > 5, "only {count} blocks were found");
}

struct Step {
    place: String,
    command: String,
    expected: Vec<String>,
}

fn steps(block: &Block) -> Vec<Step> {
    let step = |command| Step { place: block.place.clone(), command, expected: Vec::new() };
    if let Some(name) = &block.file {
        return vec![step(format!("cat > {name} <<'{MARK}'\n{}{MARK}", block.text))];
    }
    let mut steps: Vec<Step> = Vec::new();
    let mut lines = block.text.lines().filter(|_| block.language == "console");
    while let Some(line) = lines.next() {
        let Some(mut command) = line.strip_prefix("$ ").map(str::to_owned) else {
            let last = steps.last_mut().unwrap_or_else(|| panic!("{}: a block must start with `$ `", block.place));
            last.expected.push(line.to_owned());
            continue;
        };
        let has_document = command.contains("<<EOF") || command.contains("<<'EOF'");
        while if has_document { !command.ends_with("\nEOF") } else { command.ends_with(['\\', '|']) } {
            command += &format!("\n{}", lines.next().unwrap_or_else(|| panic!("{}: unfinished command", block.place)));
        }
        steps.push(step(command));
    }
    steps
}

fn line_matches(pattern: &str, line: &str) -> bool {
    let Some((start, rest)) = pattern.split_once("...") else { return pattern == line };
    line.strip_prefix(start).is_some_and(|line| {
        (0..=line.len()).filter_map(|offset| line.get(offset..)).any(|line| line_matches(rest, line))
    })
}

fn output_matches(patterns: &[String], lines: &[&str]) -> bool {
    match patterns {
        [] => lines.is_empty(),
        [any, rest @ ..] if any == "..." => (0..=lines.len()).any(|skipped| output_matches(rest, &lines[skipped..])),
        [pattern, rest @ ..] => {
            lines.first().is_some_and(|line| line_matches(pattern.trim_end(), line.trim_end()))
                && output_matches(rest, &lines[1..])
        }
    }
}

/// A report for each step that does not print what its page says.
fn disagreements(steps: &[Step]) -> Vec<String> {
    let root = repository();
    let sandbox = files_under(&root.join("examples"), "*").iter().fold(Sandbox::empty(), |sandbox, path| {
        sandbox.with(path.strip_prefix(&root).unwrap(), fs::read(path).unwrap())
    });
    // The status is restored, so that a page can show it with `echo $?`.
    let marked = |step: &Step| format!("{}\nstatus=$?; echo {MARK}$status; (exit $status)\n", step.command);
    let ran = sandbox.run(&format!("exec 2>&1\n{}", steps.iter().map(marked).collect::<String>()));
    let mut rest = ran.stdout.as_str();
    let mut reports = Vec::new();
    for Step { place, command, expected } in steps {
        let (printed, after) = rest.split_once(MARK).unwrap_or_else(|| panic!("{place}: the shell stopped:\n{rest}"));
        let status;
        (status, rest) = after.split_once('\n').unwrap();
        let fails_unseen = status != "0" && expected.iter().all(|line| line == "...");
        if fails_unseen || !output_matches(expected, &printed.lines().collect::<Vec<_>>()) {
            let expected = expected.join("\n");
            reports
                .push(format!("{place}\n$ {command}\n--- the page says\n{expected}\n--- status {status}\n{printed}"));
        }
    }
    reports
}

#[test]
fn commands_print_what_the_pages_say() {
    let pages: Vec<Vec<Step>> = pages().iter().map(|page| blocks(page).iter().flat_map(steps).collect()).collect();
    assert!(pages.iter().flatten().count() > 20);
    let reports: Vec<String> = pages.iter().flat_map(|steps| disagreements(steps)).collect();
    assert!(reports.is_empty(), "\n{}", reports.join("\n"));
}

#[test]
fn a_page_that_is_wrong_is_caught() {
    let count = |text: &str| {
        let block = Block { place: String::new(), language: "console".into(), file: None, text: text.into() };
        disagreements(&steps(&block)).len()
    };
    assert_eq!(count("$ seq 10 14\n1...\n...\n14\n$ cat <<'EOF'\na\nEOF\na\n"), 0);
    assert_eq!(count("$ seq 2\n1\n$ seq 2\n...\n3\n$ echo ab\nb...\n$ false\n"), 4);
}
