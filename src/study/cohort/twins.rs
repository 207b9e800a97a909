//! One scan that stands in two rows of a table, and would count as two animals.

use super::subject::Subject;
use crate::image::Marks;
use crate::math::{difference, norm};
use crate::statistics::Status;
use crate::statistics::cohort::Member;

/// What 16 bits leave of a total. The noise of any scan leaves more.
const ROUNDING: f64 = 1e-5;

/// Leaves out the later of two such `members`; and both if their groups differ, since either row may be the wrong one.
pub(crate) fn leave_out_twins(members: &mut [Member], subjects: &[Subject]) {
    let included = Vec::from_iter((0..members.len()).filter(|&n| members[n].is_included()));
    let files = Vec::from_iter(subjects.iter().map(|subject| subject.study.checksums_of_frames().ok()));
    for (place, &later) in included.iter().enumerate() {
        // What was measured also shows a copy in another format.
        let is_twin = |&&earlier: &&usize| {
            are_alike(&members[earlier], &members[later])
                || (files[earlier] == files[later] && show_one_brain(&subjects[earlier], &subjects[later]))
        };
        let Some(&earlier) = included[..place].iter().find(is_twin) else { continue };
        let [first, second] = [earlier, later].map(|n| &subjects[n]);
        for n in [later].into_iter().chain((first.group != second.group).then_some(earlier)) {
            let reason = format!(
                "{} and {} have the same scan, which would count twice: mend the table",
                first.name, second.name
            );
            members[n].status = Status::Fail;
            members[n].reasons.insert(0, reason);
        }
    }
}

/// Whether the tracer in their brains differs only as by the rounding of a file.
fn are_alike(a: &Member, b: &Member) -> bool {
    let [a, b] = [a, b].map(|member| member.courses.iter().take(1).flat_map(|brain| &brain.points));
    let [a, b] = [a, b].map(|points| Vec::from_iter(points.map(|&(_, value)| value)));
    a.len() == b.len() && norm(&difference(&a, &b)) <= ROUNDING * norm(&a)
}

/// Of two subjects with the same files. Those may hold two heads, or two states of an animal that is paired with itself.
fn show_one_brain(a: &Subject, b: &Subject) -> bool {
    let [first, second] = [a, b].map(|subject| &subject.study.input);
    let are_two_states = a.pair.is_some() && a.pair == b.pair && first.window != second.window;
    let [a, b] = [a, b].map(|subject| subject.study.load().map(|data| Marks::of(data.scan().mask())));
    first.variable == second.variable && !are_two_states && a.is_ok_and(|a| b.is_ok_and(|b| a.and(&b).count() > 0))
}
