//! The states of a run: those at its frames, and those between them as far as they fit in memory.

use crate::Result;
use crate::ops::Stepping;

/// One step of a run: the number of its interval, and its own within that.
#[derive(Clone, Copy)]
pub(super) struct Step {
    pub interval: usize,
    pub number: usize,
}

/// From the state before a step to that after each of its stages.
pub(super) type Stepper<'a, S> = dyn Fn(Step, &S) -> Result<Vec<S>> + 'a;

/// Cloning a state `S` should be cheap.
pub(super) struct Checkpoints<S> {
    pub frames: Vec<S>,
    /// For each interval and step: the state after each stage. None are kept unless all fit.
    kept: Vec<Vec<Vec<S>>>,
    /// The states that may be held between two frames.
    room: usize,
}

impl<S: Clone> Checkpoints<S> {
    /// Makes the run.
    pub fn new(intervals: &[Stepping], initial: S, room: usize, stepper: &Stepper<S>) -> Result<Self> {
        let keeps_states = intervals.iter().flat_map(Stepping::stages).count() <= room;
        let mut run = Self { frames: vec![initial], kept: Vec::new(), room };
        for (interval, stepping) in intervals.iter().enumerate() {
            let mut kept = Vec::new();
            let keep = |_, states: Vec<S>| kept.extend(keeps_states.then_some(states));
            let end = advance(&steps_of(interval, stepping), &run.frames[stepping.from], stepper, keep)?;
            run.frames.push(end);
            run.kept.extend(keeps_states.then_some(kept));
        }
        Ok(run)
    }

    pub fn kept(&self, step: Step) -> Option<&[S]> {
        Some(&self.kept.get(step.interval)?[step.number])
    }

    /// Visits each step of an interval with its states, from the last to the first.
    pub fn in_reverse(
        &self,
        (interval, stepping): (usize, &Stepping),
        stepper: &Stepper<S>,
        visit: &mut dyn FnMut(Step, &[S]) -> Result<()>,
    ) -> Result<()> {
        let steps = steps_of(interval, stepping);
        match self.kept.get(interval) {
            Some(kept) => steps.into_iter().zip(kept).rev().try_for_each(|(step, states)| visit(step, states)),
            None => recompute(&steps, &self.frames[stepping.from], self.room / stepping.steps[0].len(), stepper, visit),
        }
    }
}

pub(super) fn steps_of(interval: usize, stepping: &Stepping) -> Vec<Step> {
    (0..stepping.steps.len()).map(|number| Step { interval, number }).collect()
}

/// The state after some steps. `visit` is handed the states of each.
pub(super) fn advance<S: Clone>(
    steps: &[Step],
    start: &S,
    stepper: &Stepper<S>,
    mut visit: impl FnMut(Step, Vec<S>),
) -> Result<S> {
    steps.iter().try_fold(start.clone(), |before, &step| {
        let states = stepper(step, &before)?;
        let after = states[states.len() - 1].clone();
        visit(step, states);
        Ok(after)
    })
}

/// Visits some steps in reverse, with `room` for the states of so many. A longer stretch is halved, which costs half a
/// forward run for each halving.
fn recompute<S: Clone>(
    steps: &[Step],
    start: &S,
    room: usize,
    stepper: &Stepper<S>,
    visit: &mut dyn FnMut(Step, &[S]) -> Result<()>,
) -> Result<()> {
    if steps.len() > room.max(1) {
        let (early, late) = steps.split_at(steps.len() / 2);
        let middle = advance(early, start, stepper, |_, _| ())?;
        recompute(late, &middle, room.saturating_sub(1), stepper, visit)?;
        return recompute(early, start, room, stepper, visit);
    }
    let mut all = Vec::new();
    advance(steps, start, stepper, |step, states| all.push((step, states)))?;
    all.into_iter().rev().try_for_each(|(step, states)| visit(step, &states))
}
