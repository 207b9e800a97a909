//! The faults of one scan, and what to say of them.

use super::blank::blank_frames;
use super::gain::{GainChange, gain_changes};
use super::motion::{Movement, movements};
use super::raw::is_raw_signal;
use crate::image::Scan;
use crate::text::number;

#[derive(Clone, Copy)]
enum Fault {
    Blank,
    Gain(GainChange),
    Motion(Movement),
}

#[derive(Clone, Default)]
pub(crate) struct Faults {
    /// Each with the number of its frame.
    of_frames: Vec<(usize, Fault)>,
    lacks_baseline: bool,
}

impl Faults {
    /// In a scan as it was read, whose frames have these `numbers`.
    pub fn find(scan: &Scan, numbers: &[usize], has_baseline: bool) -> Self {
        let noise = scan.noise().max(0.0);
        let blank = blank_frames(scan, noise);
        let filled: Vec<usize> = (0..numbers.len()).filter(|n| !blank.contains(n)).collect();
        let mut of_frames: Vec<(usize, Fault)> = blank.iter().map(|&n| (numbers[n], Fault::Blank)).collect();
        let scan = scan.select(&filled);
        let number_of = |n: usize| numbers[filled[n]];
        let changes = gain_changes(&scan, noise);
        of_frames.extend(changes.iter().map(|&(n, change)| (number_of(n), Fault::Gain(change))));
        of_frames.extend(movements(&scan).into_iter().map(|(n, movement)| (number_of(n), Fault::Motion(movement))));
        of_frames.sort_by_key(|&(frame, _)| frame);
        Self { of_frames, lacks_baseline: !has_baseline && is_raw_signal(&scan, noise) }
    }

    /// Whether the frame with this number is wrong in itself, so that no run may start from it.
    pub fn is_bad(&self, frame: usize) -> bool {
        self.of_frames.iter().any(|&(number, fault)| {
            number == frame
                && match fault {
                    Fault::Blank => true,
                    Fault::Gain(change) => !change.lasts,
                    Fault::Motion(movement) => matches!(movement, Movement::Twitch(_)),
                }
        })
    }

    /// Whether anything changes, from the first of these frames to the last, that a velocity could imitate.
    pub fn disturb(&self, first: usize, last: usize) -> bool {
        let is_within = |&(frame, fault): &(usize, Fault)| match fault {
            // A drift starts before it shows.
            Fault::Motion(Movement::Drift(_)) => true,
            _ => first < frame && frame <= last,
        };
        self.lacks_baseline || self.is_bad(first) || self.of_frames.iter().any(is_within)
    }

    pub fn warnings(&self) -> Vec<String> {
        let raw = "the frames look like raw signal, which is bright where there is no tracer: give --baseline with the \
                   frames before the tracer";
        let of_frames = self.of_frames.iter().map(|&(frame, fault)| fault.warning(frame));
        self.lacks_baseline.then(|| raw.into()).into_iter().chain(of_frames).collect()
    }
}

impl Fault {
    fn warning(self, frame: usize) -> String {
        let skip = format!("leave it out with --skip-frames {frame}");
        let register = "register the frames to each other and to the mask";
        match self {
            Self::Blank => format!("frame {frame} is blank: {skip}"),
            Self::Gain(GainChange { factor, lasts }) => {
                let jump = format!("the intensity jumps by {:+.0}% at frame {frame}", 100.0 * (factor - 1.0));
                match lasts {
                    true => format!(
                        "{jump} and stays so, as by a change of gain: rescale the frames, or fit on one side of it"
                    ),
                    false => format!("{jump}, as by a wrong gain: {skip}"),
                }
            }
            Self::Motion(Movement::Jerk(distance)) => {
                format!(
                    "the head moved by about {} mm before frame {frame}, and motion imitates flow: {register}",
                    number(distance)
                )
            }
            Self::Motion(Movement::Twitch(distance)) => {
                format!(
                    "the head moved by about {} mm in frame {frame} alone, and motion imitates flow: {skip}",
                    number(distance)
                )
            }
            Self::Motion(Movement::Drift(distance)) => format!(
                "by frame {frame} the whole image has moved by about {} mm, as in a slow motion of the head: {register}",
                number(distance)
            ),
        }
    }
}
