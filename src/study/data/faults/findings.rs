//! The faults of one scan, and what to say of them.

use super::gain::{GainChange, gain_changes};
use super::motion::{Movement, movements};
use super::order::misplaced;
use crate::image::{FrameRange, Scan};
use crate::study::data::motion::Motion;
use crate::study::data::raw::is_raw_signal;
use crate::study::settings::Input;
use crate::text::number;

#[derive(Clone, Copy)]
enum Fault {
    Blank,
    Gain(GainChange),
    Motion(Movement),
    /// With the frames up to `last`, it belongs after another.
    Order {
        last: usize,
        after: usize,
    },
    /// A jump that was undone.
    Rescaled(GainChange),
    /// A drift by this factor that was undone; by its trend from this frame on.
    Crept(f64, Option<usize>),
    /// A drift that could not be.
    Unmeasured,
}

#[derive(Clone, Default)]
pub(crate) struct Faults {
    /// Each with the number of its frame.
    of_frames: Vec<(usize, Fault)>,
    lacks_baseline: bool,
    is_registered: bool,
}

impl Faults {
    /// Of frames with the `numbers`, all are blank but those with the `filled` ones. `scan` holds the latter, with any
    /// drift undone.
    pub(in crate::study::data) fn find(
        scan: &Scan,
        [numbers, filled]: [&[usize]; 2],
        motion: Option<&Motion>,
        input: &Input,
    ) -> Self {
        let noise = scan.noise().max(0.0);
        let blank = numbers.iter().filter(|number| !filled.contains(number));
        let mut of_frames = Vec::from_iter(blank.map(|&number| (number, Fault::Blank)));
        let has_baseline = input.baseline.is_some() || input.signal.is_some();
        let changes = gain_changes(scan, noise);
        let has_wrong_gain = |frame: usize| changes.iter().any(|&(n, change)| n == frame && !change.lasts);
        // Each of the two faults can pass for the other.
        match misplaced(scan, has_baseline).filter(|found| !found.frames.clone().all(has_wrong_gain)) {
            Some(found) => of_frames.push((
                filled[found.frames.start],
                Fault::Order { last: filled[found.frames.end - 1], after: filled[found.after] },
            )),
            None => of_frames.extend(changes.iter().map(|&(n, change)| (filled[n], Fault::Gain(change)))),
        }
        of_frames
            .extend(motion.into_iter().flat_map(movements).map(|(n, movement)| (filled[n], Fault::Motion(movement))));
        of_frames.sort_by_key(|&(frame, _)| frame);
        Self { of_frames, lacks_baseline: !has_baseline && is_raw_signal(scan, noise), is_registered: input.register }
    }

    pub(in crate::study::data) fn note_unmeasured_drift(&mut self) {
        self.of_frames.push((1, Fault::Unmeasured));
    }

    /// Notes a jump at a frame that was undone.
    pub(in crate::study::data) fn note_jump(&mut self, frame: usize, change: GainChange) {
        self.of_frames.push((frame, Fault::Rescaled(change)));
    }

    /// Notes a drift by this factor that was undone; by its trend from the frame that tracer has `reached`.
    pub(in crate::study::data) fn note_creep(&mut self, factor: f64, reached: Option<usize>) {
        self.of_frames.push((1, Fault::Crept(factor, reached)));
    }

    /// Whether the frame with this number is wrong in itself, so that no run may start from it.
    pub fn is_bad(&self, frame: usize) -> bool {
        self.of_frames.iter().any(|&(number, fault)| {
            number == frame
                && match fault {
                    Fault::Blank => true,
                    Fault::Order { .. } | Fault::Rescaled(_) | Fault::Crept(..) | Fault::Unmeasured => false,
                    Fault::Gain(change) => !change.lasts,
                    Fault::Motion(movement) => matches!(movement, Movement::Twitch(_)),
                }
        })
    }

    /// Whether anything changes, from the first of these frames to the last, that a velocity could imitate.
    pub fn disturb(&self, first: usize, last: usize) -> bool {
        let is_within = |&(frame, fault): &(usize, Fault)| match fault {
            // A drift starts before it shows.
            Fault::Motion(Movement::Drift(_)) | Fault::Order { .. } => true,
            Fault::Rescaled(_) | Fault::Crept(..) | Fault::Unmeasured => false,
            _ => first < frame && frame <= last,
        };
        self.lacks_baseline || self.is_bad(first) || self.of_frames.iter().any(is_within)
    }

    /// Of what bears on the frames of a `window` and of the `baseline`.
    pub fn warnings(&self, window: Option<FrameRange>, baseline: Option<FrameRange>) -> Vec<String> {
        let holds = |range: Option<FrameRange>, frame: usize| {
            range.is_some_and(|range| (range.first()..=range.last()).contains(&frame))
        };
        let first = window.iter().chain(&baseline).map(|range| range.first()).min().unwrap_or(0);
        let matters = |&&(frame, fault): &&(usize, Fault)| match fault {
            _ if window.is_none() => true,
            Fault::Motion(Movement::Drift(_)) | Fault::Order { .. } | Fault::Crept(..) | Fault::Unmeasured => true,
            Fault::Motion(Movement::Jerk(_))
            | Fault::Gain(GainChange { lasts: true, .. })
            | Fault::Rescaled(GainChange { lasts: true, .. }) => {
                window.is_some_and(|window| first < frame && frame <= window.last()) || holds(window, frame)
            }
            _ => holds(window, frame) || holds(baseline, frame),
        };
        let raw = "the frames look like raw signal, which is bright where there is no tracer: give --baseline with the \
                   frames before the tracer";
        let of_frames =
            self.of_frames.iter().filter(matters).map(|&(frame, fault)| fault.warning(frame, self.is_registered));
        self.lacks_baseline.then(|| raw.into()).into_iter().chain(of_frames).collect()
    }
}

impl Fault {
    fn warning(self, frame: usize, is_registered: bool) -> String {
        let skip = format!("leave it out with --skip-frames {frame}");
        let register = if is_registered {
            "--register has not undone it, so register the frames with another tool"
        } else {
            "give --register"
        };
        let percent = |factor: f64| format!("{:+.1}%", 100.0 * (factor - 1.0));
        match self {
            Self::Blank => format!("frame {frame} is blank: {skip}"),
            Self::Gain(GainChange { factor, lasts }) => {
                let jump = format!("the intensity jumps by {:+.0}% at frame {frame}", 100.0 * (factor - 1.0));
                match lasts {
                    true => format!(
                        "{jump} and stays so, as by a change of gain: give a --reference region, rescale the frames, \
                         or fit on one side of it"
                    ),
                    false => format!("{jump}, as by a wrong gain: {skip}"),
                }
            }
            Self::Rescaled(GainChange { factor, lasts: false }) if frame == 1 => format!(
                "the signal of frame 1 is off by {}, as before the steady state. It is rescaled, but its contrast \
                 may differ too: {skip}",
                percent(factor)
            ),
            Self::Rescaled(GainChange { factor, lasts }) => format!(
                "the signal jumps by {} at frame {frame}{}, as by a change of gain, and is corrected",
                percent(factor),
                if lasts { " and stays so" } else { "" }
            ),
            Self::Crept(factor, reached) => {
                let limit = reached.map(|frame| {
                    format!(
                        ". From frame {frame} on tracer may be everywhere, so the drift is only continued: give a \
                         --reference region to measure it"
                    )
                });
                format!(
                    "the signal drifts by {} where there is no tracer, and is corrected{}",
                    percent(factor),
                    limit.unwrap_or_default()
                )
            }
            Self::Unmeasured => "the signal drifts, within the baseline or to below it, and tracer arrives too soon \
                                 to tell by how much. That biases D: give a --reference region"
                .into(),
            Self::Order { last, after } => {
                let which = if last == frame {
                    format!("frame {frame} looks as if it")
                } else {
                    format!("frame {frame} and those up to {last} look as if they")
                };
                format!(
                    "{which} came after frame {after}: were the frames merged in the order of the alphabet, with 10 \
                     before 2?"
                )
            }
            Self::Motion(Movement::Jerk(distance)) => {
                format!(
                    "the head moved by about {} mm before frame {frame}, and motion imitates flow: {register}",
                    number(distance)
                )
            }
            Self::Motion(Movement::Twitch(distance)) => {
                format!(
                    "the head moved by about {} mm in frame {frame} alone, and motion imitates flow: {register}, or {skip}",
                    number(distance)
                )
            }
            Self::Motion(Movement::Drift(distance)) => format!(
                "from about frame {frame} on the whole image has moved, by up to {} mm, as in a slow motion of the \
                 head: {register}",
                number(distance)
            ),
        }
    }
}
