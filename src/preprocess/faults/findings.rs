//! The faults of one scan, what is done about each, and what to say of it.

use super::gain::GainChange;
use super::motion::Movement;
use crate::image::FrameRange;
use crate::input::Remarks;
use crate::settings::Input;
use crate::text::number;

/// A frame with this many wrong slices may have more that do not show.
pub(crate) const MANY_SLICES: usize = 4;

#[derive(Clone, Copy)]
pub(crate) enum Fault {
    Blank,
    /// This many of its slices have another scale.
    Slices(usize),
    /// It is a copy of the frame with this number.
    Repeated(usize),
    /// With the frames up to `last`, it belongs after another.
    Order {
        last: usize,
        after: usize,
    },
    /// A jump that could not be undone.
    Gain(GainChange),
    /// One that was.
    Rescaled(GainChange),
    /// A drift by this factor that was undone; by its trend from this frame on.
    Crept(f64, Option<usize>),
    /// A drift that could not be.
    UnmeasuredDrift,
    /// A motion that the frames still show.
    Motion(Movement),
    /// One that was undone, in frames with anatomy or without.
    Registered(Movement, bool),
    /// This many values have left the field of view by that.
    OutOfView(usize),
    /// It shares no anatomy with the frame before.
    Lost,
    /// No frame shows where the head lies.
    UnmeasuredMotion,
    /// The frames are raw signal, of which these precede the tracer.
    Raw(Option<FrameRange>),
}

#[derive(Clone, Default)]
pub(crate) struct Faults {
    /// Each with the number of its frame; that of the whole series with 1.
    of_frames: Vec<(usize, Fault)>,
    input: Input,
    /// Whether a frame that is blank or has a wrong gain stays.
    pub keeps_frames: bool,
}

impl Faults {
    pub(crate) fn new(mut of_frames: Vec<(usize, Fault)>, input: &Input) -> Self {
        of_frames.sort_by_key(|&(frame, _)| frame);
        Self { of_frames, input: input.clone(), keeps_frames: input.keeps_frames }
    }

    /// Whether the frame with this number is left out.
    pub fn leaves_out(&self, frame: usize) -> bool {
        self.of_frames.iter().any(|&(number, fault)| number == frame && self.is_left_out(fault))
    }

    fn is_left_out(&self, fault: Fault) -> bool {
        !self.keeps_frames
            && matches!(
                fault,
                Fault::Blank | Fault::Slices(MANY_SLICES..) | Fault::Gain(GainChange { lasts: false, .. })
            )
    }

    /// Whether the frame with this number is wrong in itself, so that no run may start from it.
    pub fn is_bad(&self, frame: usize) -> bool {
        let is_bad = |fault: Fault| {
            matches!(
                fault,
                Fault::Blank | Fault::Gain(GainChange { lasts: false, .. }) | Fault::Motion(Movement::Twitch(_))
            )
        };
        self.of_frames.iter().any(|&(number, fault)| number == frame && is_bad(fault))
    }

    /// Whether anything changes, from the first of these frames to the last, that a velocity could imitate.
    pub fn disturb(&self, first: usize, last: usize) -> bool {
        let disturbs = |&(frame, fault): &(usize, Fault)| match fault {
            _ if self.is_left_out(fault) => false,
            // What a moved baseline has left in the frames stays.
            Fault::Registered(_, has_anatomy) => !has_anatomy && !self.input.register && frame <= last,
            // A drift starts before it shows.
            Fault::Motion(Movement::Drift(_)) | Fault::Order { .. } | Fault::Raw(None) => true,
            Fault::Blank | Fault::Repeated(_) | Fault::Gain(_) | Fault::Motion(_) | Fault::Lost => {
                first < frame && frame <= last
            }
            _ => false,
        };
        self.is_bad(first) || self.of_frames.iter().any(disturbs)
    }

    /// On what bears on the frames of a `window` and of the `baseline`. No result rests on a frame after the `last` fitted
    /// one, so a fault there only warns.
    pub fn remarks(&self, window: Option<FrameRange>, baseline: Option<FrameRange>, last: usize) -> Remarks {
        let holds = |range: Option<FrameRange>, frame: usize| {
            range.is_some_and(|range| (range.first()..=range.last()).contains(&frame))
        };
        let first = window.iter().chain(&baseline).map(|range| range.first()).min().unwrap_or(0);
        let matters = |&&(frame, fault): &&(usize, Fault)| match fault {
            // Whoever asks for a registration needs no warning of it.
            Fault::Registered(..) => !self.input.register,
            _ if window.is_none() || self.is_left_out(fault) => true,
            Fault::Motion(Movement::Jerk(_))
            | Fault::Lost
            | Fault::Gain(GainChange { lasts: true, .. })
            | Fault::Rescaled(GainChange { lasts: true, .. }) => {
                window.is_some_and(|window| first < frame && frame <= window.last()) || holds(window, frame)
            }
            Fault::Blank
            | Fault::Slices(_)
            | Fault::Repeated(_)
            | Fault::Gain(_)
            | Fault::Rescaled(_)
            | Fault::Motion(Movement::Twitch(_)) => holds(window, frame) || holds(baseline, frame),
            _ => true,
        };
        let mut remarks = Remarks::default();
        for &(frame, fault) in self.of_frames.iter().filter(matters) {
            let text = self.described(frame, fault);
            if frame <= last && self.needs_the_user(fault) { remarks.doubt(text) } else { remarks.warn(text) }
        }
        remarks
    }

    /// Whether it is neither mended, nor what the user has asked to keep.
    fn needs_the_user(&self, fault: Fault) -> bool {
        match fault {
            Fault::Repeated(_) | Fault::Order { .. } | Fault::Raw(None) | Fault::UnmeasuredDrift => true,
            Fault::Gain(change) => change.lasts && !self.input.keeps_drift,
            Fault::Motion(_) | Fault::Lost => !self.input.keeps_motion,
            _ => false,
        }
    }

    fn has_tried_registration(&self) -> bool {
        self.input.register || self.of_frames.iter().any(|(_, fault)| matches!(fault, Fault::Registered(..)))
    }

    fn described(&self, frame: usize, fault: Fault) -> String {
        let skip = format!("leave it out with --skip-frames {frame}");
        let left_out = if self.is_left_out(fault) { ", and is left out".into() } else { format!(": {skip}") };
        let percent = |factor: f64| format!("{:+.1}%", 100.0 * (factor - 1.0));
        let moves = |&(_, other): &(usize, Fault)| matches!(other, Fault::Motion(_) | Fault::Registered(..));
        let gain = match self.of_frames.iter().any(moves) {
            true => "a change of gain, or by the head's motion through the sensitivity of a coil",
            false => "a change of gain",
        };
        let elsewhere = "register the frames with another tool, or fit on one side of it";
        match fault {
            Fault::Blank => format!("frame {frame} is blank{left_out}"),
            Fault::Slices(1) => {
                format!("one slice of frame {frame} has another scale than those around it, and counts as missing")
            }
            Fault::Slices(count @ MANY_SLICES..) => {
                format!("{count} slices of frame {frame} have another scale, so the frame is unsound{left_out}")
            }
            Fault::Slices(count) => {
                format!(
                    "{count} slices of frame {frame} have another scale than those around them, and count as missing"
                )
            }
            Fault::Repeated(first) => format!(
                "frame {frame} is a copy of frame {first}, identical in every voxel. If it took another's place, {skip}; if \
                 it was exported twice, remove it from the series, so that the later frames get their times back"
            ),
            Fault::Order { last, after } => {
                let which = if last == frame {
                    format!("frame {frame} looks as if it")
                } else {
                    format!("frame {frame} and those up to {last} look as if they")
                };
                format!(
                    "{which} came after frame {after}, as when frames are merged in the order of the alphabet, with 10 before 2: check their order"
                )
            }
            Fault::Gain(GainChange { factor, lasts: true }) => format!(
                "the intensity jumps by {:+.0}% at frame {frame} and stays so, as by {gain}: give a --reference region, \
                 rescale the frames, or fit on one side of it",
                100.0 * (factor - 1.0)
            ),
            Fault::Gain(GainChange { factor, .. }) => {
                format!(
                    "the intensity jumps by {:+.0}% at frame {frame}, which has a wrong gain{left_out}",
                    100.0 * (factor - 1.0)
                )
            }
            Fault::Rescaled(GainChange { factor, lasts: false }) if frame == 1 => format!(
                "the signal of frame 1 is off by {}, as before the steady state. It is rescaled, but its contrast may differ \
                 too: {skip}",
                percent(factor)
            ),
            Fault::Rescaled(GainChange { factor, lasts }) => format!(
                "the signal jumps by {} at frame {frame}{}, as by {gain}, and is corrected",
                percent(factor),
                if lasts { " and stays so" } else { "" }
            ),
            Fault::Crept(factor, reached) => {
                let limit = reached.map(|frame| {
                    format!(
                        ". From frame {frame} on tracer may be everywhere, so the drift is only continued: give a \
                         --reference region to measure it"
                    )
                });
                format!(
                    "the signal drifts by {} where there is no tracer, as by {gain}, and is corrected{}",
                    percent(factor),
                    limit.unwrap_or_default()
                )
            }
            Fault::UnmeasuredDrift => {
                "the signal drifts, within the baseline or to below it, and tracer arrives too soon to \
                                       tell by how much. That biases D: give a --reference region"
                    .into()
            }
            Fault::Motion(movement) if self.input.keeps_motion => {
                format!("{}, and motion imitates flow: leave out --keep-motion", moved(frame, movement))
            }
            Fault::Motion(movement) if !self.has_tried_registration() => format!(
                "{}, or else the tracer flows as a whole, which looks the same without anatomy: give --register if it is motion, \
                 and --keep-motion if it is not",
                moved(frame, movement)
            ),
            Fault::Motion(movement) => {
                format!("{}, and that motion could not be undone: {elsewhere}", moved(frame, movement))
            }
            Fault::Registered(movement, has_anatomy) => {
                let residue =
                    ". If their baseline was subtracted after that motion, anatomy shows through: give the raw frames";
                format!(
                    "{}, and the frames were moved back{}",
                    moved(frame, movement),
                    if has_anatomy { "" } else { residue }
                )
            }
            Fault::OutOfView(count) => {
                format!("{count} values inside the mask have moved out of the field of view, and count as missing")
            }
            Fault::Lost => format!(
                "frame {frame} shares no anatomy with the one before, so the head moved too far for its motion to be \
                 measured: {elsewhere}"
            ),
            Fault::UnmeasuredMotion => {
                "motion could not be measured, since the frames show too little anatomy to be registered \
                                        to half a voxel: if their baseline was subtracted, give the raw frames instead"
                    .into()
            }
            Fault::Raw(Some(baseline)) => format!(
                "the frames are raw signal, and frames {baseline} precede the tracer, so their mean is taken as the baseline: \
                 give --baseline for another"
            ),
            Fault::Raw(None) => {
                "the frames look like raw signal, which is bright where there is no tracer, and it is not clear \
                                 which precede the tracer: give those as --baseline"
                    .into()
            }
        }
    }
}

fn moved(frame: usize, movement: Movement) -> String {
    match movement {
        Movement::Jerk(distance) => format!("the head moved by about {} mm before frame {frame}", number(distance)),
        Movement::Twitch(distance) => format!("the head moved by about {} mm in frame {frame} alone", number(distance)),
        Movement::Drift(distance) => {
            format!("from about frame {frame} on the head moved by up to {} mm, in a slow motion", number(distance))
        }
    }
}
