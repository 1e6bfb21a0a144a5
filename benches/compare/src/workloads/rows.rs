//! Filters and masks a million rows for one caller. Preparing the caller's filter is part of the time.

use std::hint::black_box;

use policy_benches::application::{Page, User};
use policy_benches::by_hand::Lister;
use policy_benches::by_policy::Guard;
use policy_benches::{Fallible, data, sources};
use serde::Serialize;

use crate::report::{self, Bound, Targets};
use crate::timing::{self, sampler};

const ROWS: usize = 1_000_000;
const ROUNDS: usize = 11;

pub fn run(targets: &mut Targets) -> Fallible<()> {
    let guard = Guard::new(sources::PAGE)?;
    let (user, pages) = data::listing(ROWS);
    let kept = agreed_rows(&guard, &user, &pages)?;
    let (user, pages) = (black_box(&user), black_box(&pages));
    let (mut hand_text, mut policy_text) = (Vec::new(), Vec::new());
    let mut samplers = [
        sampler(|| {
            let lister = Lister::new(user);
            pages.iter().filter(|page| lister.view(page).is_some()).map(black_box).count()
        }),
        sampler(|| {
            let filter = guard.filter(user).ok()?;
            Some(pages.iter().filter(|page| matches!(filter.matches(page), Ok(true))).map(black_box).count())
        }),
        sampler(|| {
            let lister = Lister::new(user);
            pages.iter().filter_map(|page| lister.view(page)).map(black_box).count()
        }),
        sampler(|| {
            let filter = guard.filter(user).ok()?;
            Some(pages.iter().filter_map(|page| filter.mask(page).ok()?).map(black_box).count())
        }),
        sampler(|| {
            let lister = Lister::new(user);
            pages.iter().filter_map(|page| lister.view(page)).try_for_each(|view| write(&mut hand_text, &view))
        }),
        sampler(|| {
            let filter = guard.filter(user).ok()?;
            let mut masked = pages.iter().filter_map(|page| filter.mask(page).ok()?);
            Some(masked.try_for_each(|masked| write(&mut policy_text, &masked)))
        }),
    ];
    let times = timing::medians(ROUNDS, &mut samplers);

    let title = format!("1,000,000 rows for one caller ({}% kept), ns a row", 100 * kept / ROWS);
    report::heading(&title, ["hand-written", "policyc", "ratio"]);
    let names = ["filter", "filter and mask", "filter, mask and write JSON"];
    for (name, &[hand, policyc]) in names.into_iter().zip(times.as_chunks().0) {
        report::row(name, [hand / ROWS as f64, policyc / ROWS as f64, policyc / hand]);
        targets.add(format!("rows, {name}: times hand-written"), policyc / hand, Bound::AtMost(2.0));
    }
    Ok(())
}

/// Replaces `text` with the row's JSON.
fn write(text: &mut Vec<u8>, row: &impl Serialize) -> serde_json::Result<()> {
    text.clear();
    serde_json::to_writer(black_box(text), row)
}

/// How many rows are kept, provided that both sides keep the same rows and fields.
fn agreed_rows(guard: &Guard, user: &User, pages: &[Page]) -> Fallible<usize> {
    let (filter, lister) = (guard.filter(user)?, Lister::new(user));
    let (mut expected, mut actual, mut kept) = (Vec::new(), Vec::new(), 0);
    for (index, page) in pages.iter().enumerate() {
        let view = lister.view(page);
        write(&mut expected, &view)?;
        write(&mut actual, &filter.mask(page)?)?;
        if actual != expected || filter.matches(page)? != view.is_some() {
            return Err(format!("`policyc` and the hand-written loop disagree on row {index}").into());
        }
        kept += usize::from(view.is_some());
    }
    Ok(kept)
}
