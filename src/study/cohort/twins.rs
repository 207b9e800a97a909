//! One scan that stands in two rows of a table, and would count as two animals.

use std::collections::HashMap;

use super::{Member, Subject};
use crate::error::input_error;
use crate::image::Marks;
use crate::{Error, Result};

/// By the content of their files. One that cannot be read is left to fail later.
pub(crate) fn require_distinct_files(subjects: &[Subject]) -> Result<()> {
    let mut seen: HashMap<_, Vec<&Subject>> = HashMap::new();
    for subject in subjects {
        let Ok(checksums) = subject.study.checksums_of_frames() else { continue };
        let earlier = seen.entry((checksums, &subject.study.input.variable)).or_default();
        if let Some(twin) = earlier.iter().find(|other| are_twins(other, subject)) {
            return Err(twins(&twin.name, &subject.name));
        }
        earlier.push(subject);
    }
    Ok(())
}

/// By what was measured, which also finds a copy in another format.
pub(crate) fn require_distinct_values(members: &[Member]) -> Result<()> {
    let included = Vec::from_iter(members.iter().filter(|member| member.is_included()));
    for (n, member) in included.iter().enumerate() {
        if let Some(twin) = included[..n].iter().find(|other| other.measured == member.measured) {
            return Err(twins(&twin.subject, &member.subject));
        }
    }
    Ok(())
}

/// Of two subjects with the same frames. Those may hold two heads, or two states of an animal that is paired with itself.
fn are_twins(a: &Subject, b: &Subject) -> bool {
    let are_two_states = a.pair.is_some() && a.pair == b.pair && a.study.input.window != b.study.input.window;
    let [a, b] = [a, b].map(|subject| subject.study.load().map(|data| Marks::of(data.scan().mask())));
    !are_two_states && a.is_ok_and(|a| b.is_ok_and(|b| a.and(&b).count() > 0))
}

fn twins(first: &str, second: &str) -> Error {
    input_error!(
        "{first} and {second} have the same scan, which would count twice: mend the frames of one, or remove its row"
    )
}
