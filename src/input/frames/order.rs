//! The order of files that do not record when they were taken.

use std::path::{Path, PathBuf};

use crate::Result;
use crate::error::input_error;
use crate::image::FileName;
use crate::settings::Input;
use crate::text::file_names;

const TO_KEEP: &str = "list the files in their order, with input.sort_frames = false";

/// `listed` are the files in the order given. A shell's pattern gives that of the alphabet, with 10 before 2.
pub(super) fn by_names(input: &Input, listed: Vec<PathBuf>, warnings: &mut Vec<String>) -> Result<Vec<PathBuf>> {
    // Times in no order were surely listed with their files.
    if !input.sort_frames || input.times.as_ref().is_some_and(|times| !times.is_sorted()) {
        return Ok(listed);
    }
    let mut natural = listed.clone();
    natural.sort_by(|a, b| alphanumeric_sort::compare_path(a, b));
    let is_numbered = listed.windows(2).all(|pair| pattern(&pair[0]) == pattern(&pair[1]));
    let is_by_hand = !listed.is_sorted();
    let has_times = input.times.is_some() && input.interval.is_none();
    let has_folder = input.frames.iter().any(|path| path.is_dir());
    let mut warn = |paths: &[PathBuf], reason: &str| {
        warnings.push(format!("{reason}, and are taken in the order {}; for another, {TO_KEEP}", file_names(paths)));
    };
    let unnumbered = "the frames' names differ in more than a number";
    match (listed == natural, is_numbered) {
        (true, true) => {}
        (true, false) if is_by_hand || (has_times && !has_folder) => {}
        (false, true) if !has_times || has_folder => {}
        (false, true) if !is_by_hand => warn(&natural, "the frames are sorted before they get their times"),
        (false, false) if is_by_hand => {
            warn(&listed, unnumbered);
            return Ok(listed);
        }
        (false, _) if has_times => {
            return Err(input_error!(
                "it is not clear which file has which time, since their natural order is {}: {TO_KEEP}",
                file_names(&natural)
            ));
        }
        _ => warn(&natural, unnumbered),
    }
    Ok(natural)
}

/// A path with each whole number as `#`. Decimals keep their count, because natural order puts 1.5 before 1.25.
fn pattern(path: &Path) -> String {
    let mut pattern = String::new();
    for c in FileName::of(path).stem.to_string_lossy().chars() {
        match c {
            '0'..='9' if pattern.ends_with("#.") || pattern.ends_with('%') => pattern.push('%'),
            '0'..='9' if pattern.ends_with('#') => {}
            '0'..='9' => pattern.push('#'),
            _ => pattern.push(c),
        }
    }
    pattern
}
