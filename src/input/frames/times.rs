//! The times that files record: in their sidecars, and in their headers.
//!
//! Times of day without a date are taken to lie within one day, but stop a run if they are an hour or more apart. A
//! date is that on which the study or the series began, so frames may pass a midnight: its `StudyTime` or `SeriesTime`
//! tells, or else the order of the files. A time without a zone is local, and zones count only if all files have one.
//! Where that could shift some frames, a run stops. A number is read as DICOM's HHMMSS.
//!
//! With `FrameDuration` or `FrameAcquisitionDuration`, a frame stands for the middle of its acquisition, and the first
//! keeps its time. `AcquisitionDuration` is that of the whole file, unless it is too short for that. Some releases of
//! dcm2niix divide `RepetitionTime` by `NumberOfAverages`, so an interval with several averages stops a run unless that
//! duration confirms it.

use std::path::PathBuf;

use chrono::{Days, NaiveDateTime};

use crate::Result;
use crate::error::{input_error, require};
use crate::image::{Sidecar, Start};
use crate::input::remarks::Remarks;
use crate::math::{extremes, quantile};
use crate::text::number;

/// A tracer moves too little to see in less than this many minutes, so a header that says so gives
/// the sequence's repetition time, or a default.
const LEAST_STATED_INTERVAL: f64 = 10.0 / 60.0;

/// A frame that follows within this share of the usual interval is no frame of the same series.
const ALL_BUT_AT_ONCE: f64 = 0.1;

/// Two intervals agree within this share.
const AGREEMENT: f64 = 0.01;

/// Two that differ by more than this factor are in different units, and either may be the wrong one.
const OTHER_UNIT: f64 = 30.0;

/// Frames this many minutes apart may be of different days.
const LONG_GAP: f64 = 60.0;

/// Two files in an order that would take this many hours across a midnight are more likely named out of order.
const LONGEST_NIGHT: i64 = 18;

/// No tracer is followed for longer.
const MOST_DAYS: f64 = 60.0;

const MINUTES_IN_A_DAY: f64 = 1440.0;

pub(super) struct FrameFile {
    pub path: PathBuf,
    pub volumes: usize,
    /// By its header, in minutes.
    pub interval: Option<f64>,
    pub sidecar: Sidecar,
}

/// The middle of each frame's acquisition, file by file, in minutes. The first frame keeps the time of its start.
pub(super) fn recorded_times(files: &[FrameFile], remarks: &mut Remarks) -> Result<Vec<f64>> {
    let starts = if files.len() == 1 { Some(vec![0.0]) } else { starts(files, remarks)? };
    // Listed times may all count from one moment, such as the injection.
    let is_listed = files.iter().all(|file| file.sidecar.times.is_some());
    let by_durations = || {
        let whole = |file: &FrameFile| Some(file.frame_durations()?.iter().sum());
        Some(without_pauses(&files.iter().map(whole).collect::<Option<Vec<f64>>>()?, remarks))
    };
    let starts =
        starts.or(is_listed.then(|| vec![0.0; files.len()])).or_else(by_durations).ok_or_else(|| untimed(files))?;
    let mut times = Vec::new();
    let mut durations = Vec::new();
    for (file, start) in files.iter().zip(&starts) {
        let own = file.times(remarks)?;
        let origin = if extremes(starts.iter().copied()) == [0.0; 2] { 0.0 } else { start - own[0] };
        times.extend(own.iter().map(|time| origin + time));
        let lengths = file.durations(&own, remarks)?;
        lengths.iter().filter_map(|lengths| file.overlap(&own, lengths)).for_each(|doubt| remarks.doubt(doubt));
        durations.push(lengths);
    }
    let has_any = durations.iter().any(Option::is_some);
    let durations: Option<Vec<Vec<f64>>> = durations.into_iter().collect();
    if let Some(durations) = durations.map(|lists| lists.concat()) {
        let first = (0..times.len()).min_by(|&a, &b| times[a].total_cmp(&times[b])).unwrap_or(0);
        times.iter_mut().zip(&durations).for_each(|(time, duration)| *time += 0.5 * (duration - durations[first]));
    } else if has_any {
        remarks.warn("only some sidecars say how long their frames took, so each frame stands for its start");
    }
    Ok(times)
}

/// The starts of frames of which only the durations are known.
fn without_pauses(durations: &[f64], remarks: &mut Remarks) -> Vec<f64> {
    remarks.warn(
        "the frames' FrameDuration is stated, but not when they began, so each is taken to follow the last without a \
         pause: else give --times",
    );
    durations.iter().scan(0.0, |end, duration| Some(std::mem::replace(end, *end + duration))).collect()
}

fn untimed(files: &[FrameFile]) -> crate::Error {
    match files.iter().find(|file| file.sidecar.start.is_none()) {
        Some(file) => input_error!(
            "{} has no sidecar that says when it was taken: give --interval or --times, in minutes",
            file.path.display()
        ),
        None => input_error!("the sidecars give all frames one time: give --interval or --times, in minutes"),
    }
}

/// When each file began, from the earliest; `None` unless all say so, and differ.
fn starts(files: &[FrameFile], remarks: &mut Remarks) -> Result<Option<Vec<f64>>> {
    // A time without a zone is local, and can be compared only with the others' local times.
    let are_zoned =
        files.iter().all(|file| matches!(file.sidecar.start, Some(Start::Dated { universal: Some(_), .. })));
    if !are_zoned {
        doubt_of_zones(files).into_iter().for_each(|doubt| remarks.doubt(doubt));
    }
    let mut dates = Vec::new();
    let mut clocks = Vec::new();
    for file in files {
        match file.sidecar.start {
            Some(Start::Dated { local, universal }) => dates.push(universal.filter(|_| are_zoned).unwrap_or(local)),
            Some(Start::AfterDate(moment)) => dates.push(past_midnight(moment, files)),
            Some(Start::Clock(minutes)) => clocks.push(minutes),
            None => return Ok(None),
        }
    }
    require!(
        dates.is_empty() || clocks.is_empty(),
        "only some sidecars have a date: give all an AcquisitionDateTime, or use --times"
    );
    let starts = match dates.iter().min() {
        Some(&first) => dates.iter().map(|&moment| (moment - first).as_seconds_f64() / 60.0).collect(),
        None => from_clocks(&clocks, remarks)?,
    };
    Ok(Some(starts).filter(|starts| starts.iter().any(|&start| start != 0.0)))
}

/// Local times can be compared if they are of one zone. Universal time says nothing of where the scanner stands.
fn doubt_of_zones(files: &[FrameFile]) -> Option<String> {
    let offset = |file: &FrameFile| match file.sidecar.start? {
        Start::Dated { local, universal } => Some(local - universal?),
        _ => None,
    };
    let offsets = Vec::from_iter(files.iter().filter_map(offset));
    offsets.iter().any(|offset| offset.is_zero() || *offset != offsets[0]).then(|| {
        "only some sidecars state a time zone, so their times cannot be compared: mend them, or give --times".into()
    })
}

/// A moment on the date on which its study began, or on the next day if the order of that study's files shows a midnight.
fn past_midnight(moment: NaiveDateTime, files: &[FrameFile]) -> NaiveDateTime {
    let of_study = |file: &FrameFile| match file.sidecar.start {
        Some(Start::AfterDate(other)) => Some(other).filter(|other| other.date() == moment.date()),
        _ => None,
    };
    let moments = Vec::from_iter(files.iter().filter_map(of_study));
    let first = moments[0];
    let unwrapped = |own: NaiveDateTime| own.checked_add_days(Days::new(u64::from(own < first))).unwrap_or(own);
    let in_order = Vec::from_iter(moments.into_iter().map(unwrapped));
    let is_one_night = in_order.is_sorted()
        && (in_order.len() > 2 || in_order.iter().all(|&own| (own - first).num_hours() < LONGEST_NIGHT));
    if is_one_night { unwrapped(moment) } else { moment }
}

/// The final times, from whatever source, must be of a tracer's pace. Those that the user has given only get a warning.
pub(super) fn check_pace(times: &[f64], are_given: bool, remarks: &mut Remarks) -> Result<()> {
    let gaps = Vec::from_iter(times.array_windows().map(|[a, b]| b - a));
    let usual = quantile(gaps.iter().copied(), 0.5);
    let mut remark = |text: String| if are_given { remarks.warn(text) } else { remarks.doubt(text) };
    if usual < LEAST_STATED_INTERVAL {
        let fault =
            format!("the frames are about {} s apart, which is too short for a tracer to move", number(60.0 * usual));
        require!(
            are_given,
            "{fault}, and looks like a repetition time or another unit: give --interval or --times, in minutes"
        );
        remark(format!("{fault}: are the given times in minutes?"));
    } else if let Some(n) = gaps.iter().position(|&gap| gap < LEAST_STATED_INTERVAL.min(ALL_BUT_AT_ONCE * usual)) {
        remark(format!(
            "frames {} and {} are only {} s apart: check their times, and whether they are of one scan",
            n + 1,
            n + 2,
            number(60.0 * gaps[n])
        ));
    }
    let days = (times[times.len() - 1] - times[0]) / MINUTES_IN_A_DAY;
    if days > MOST_DAYS {
        remark(format!(
            "the frames span {} days, longer than a tracer stays: check the times and their unit",
            number(days)
        ));
    }
    Ok(())
}

/// Without dates, only the order of the files tells whether a midnight passed.
fn from_clocks(clocks: &[f64], remarks: &mut Remarks) -> Result<Vec<f64>> {
    let gaps = |times: &[f64]| -> Vec<f64> { times.array_windows().map(|[a, b]| b - a).collect() };
    let mut sorted = clocks.to_vec();
    sorted.sort_by(f64::total_cmp);
    let [shortest, longest] = extremes(gaps(&sorted));
    let is_one_session = clocks.len() > 3 && longest < LONG_GAP && longest < 1.5 * shortest;
    if is_one_session || longest == 0.0 {
        return Ok(clocks.iter().map(|clock| clock - sorted[0]).collect());
    }
    let remedy = "give each an AcquisitionDateTime, or use --times";
    let times: Vec<f64> = clocks.iter().map(|clock| (clock - clocks[0]).rem_euclid(MINUTES_IN_A_DAY)).collect();
    require!(
        times.is_sorted_by(|a, b| a < b),
        "the sidecars have no date, and their times of day do not follow the order of the files: {remedy}"
    );
    if extremes(gaps(&times))[1] >= LONG_GAP {
        remarks.doubt(format!(
            "the sidecars have no date, so it is not known whether all frames lie within one day: {remedy}"
        ));
    }
    Ok(times)
}

impl FrameFile {
    /// Of each of its volumes, if the sidecar states them as such.
    fn frame_durations(&self) -> Option<Vec<f64>> {
        match self.sidecar.durations.as_deref()? {
            &[duration] => Some(vec![duration; self.volumes]),
            durations => (durations.len() == self.volumes).then(|| durations.to_vec()),
        }
    }

    /// Of its volumes, which began at these `times`.
    fn durations(&self, times: &[f64], remarks: &mut Remarks) -> Result<Option<Vec<f64>>> {
        let span = times[times.len() - 1] - times[0];
        let whole = self.sidecar.whole_duration.as_deref();
        match self.sidecar.durations.as_deref().or(whole) {
            None => Ok(None),
            // What is longer than all its volumes are apart cannot be the duration of one.
            Some(&[duration])
                if self.sidecar.durations.is_none() && span > 0.0 && duration > (1.0 + AGREEMENT) * span =>
            {
                let [_, longest] = extremes(times.array_windows().map(|[a, b]| b - a));
                if duration - span > 2.0 * longest {
                    remarks.doubt(format!(
                        "the frames of {} begin within {} minutes, but by its AcquisitionDuration they took {}: give \
                         --interval",
                        self.path.display(),
                        number(span),
                        number(duration)
                    ));
                }
                Ok(Some(vec![(duration - span).min(longest); self.volumes]))
            }
            Some(&[duration]) => Ok(Some(vec![duration; self.volumes])),
            Some(durations) => self.one_for_each(durations, "durations").map(Some),
        }
    }

    /// A warning, if most of its volumes would not have ended when the next but one began.
    fn overlap(&self, times: &[f64], durations: &[f64]) -> Option<String> {
        let shares = times.array_windows().zip(durations).map(|([a, b], duration)| duration / (b - a));
        let share = quantile(shares, 0.5);
        (share > 2.0).then(|| {
            format!(
                "by {}, a frame's duration is {} times the interval: check the units of both, or give --times",
                self.sidecar.path.display(),
                number(share)
            )
        })
    }

    fn one_for_each(&self, list: &[f64], what: &str) -> Result<Vec<f64>> {
        let sidecar = self.sidecar.path.display();
        require!(
            list.len() == self.volumes,
            "{sidecar} lists {} {what}, but there are {} frames",
            list.len(),
            self.volumes
        );
        Ok(list.to_vec())
    }

    /// When each of its volumes began.
    fn times(&self, remarks: &mut Remarks) -> Result<Vec<f64>> {
        let Some(listed) = &self.sidecar.times else {
            let has_interval = [self.sidecar.interval, self.interval].iter().flatten().any(is_plausible);
            let is_uneven =
                |durations: &Vec<f64>| durations.iter().any(|own| (own / durations[0] - 1.0).abs() > AGREEMENT);
            if let Some(durations) =
                self.frame_durations().filter(|own| self.volumes > 1 && (!has_interval || is_uneven(own)))
            {
                return Ok(without_pauses(&durations, remarks));
            }
            let interval = if self.volumes > 1 { self.even_interval(remarks)? } else { 0.0 };
            return Ok((0..self.volumes).map(|n| n as f64 * interval).collect());
        };
        let times = self.one_for_each(listed, "times")?;
        let sidecar = self.sidecar.path.display();
        require!(
            times.is_sorted_by(|a, b| a < b),
            "the times in {sidecar} do not increase: mend them, or give --times"
        );
        let gaps = times.array_windows().map(|[a, b]| b - a);
        let [shortest, longest] = extremes(gaps.clone());
        let is_apart = |stated: &f64| !((1.0 - AGREEMENT) * shortest..(1.0 + AGREEMENT) * longest).contains(stated);
        let stated = [self.interval, self.sidecar.interval].into_iter().flatten().filter(is_plausible);
        if let Some(stated) = stated.filter(|_| self.volumes > 1).find(is_apart) {
            let listed = quantile(gaps, 0.5);
            let contradiction = format!(
                "the times listed in {sidecar}, about {} minutes apart, contradict a stated interval of {}",
                number(listed),
                number(stated)
            );
            match listed.max(stated) / listed.min(stated) > OTHER_UNIT {
                true => remarks.doubt(format!("{contradiction}, as if by another unit: give --interval or --times")),
                false => remarks.warn(format!("{contradiction}; the listed ones are used")),
            }
        }
        Ok(times)
    }

    fn even_interval(&self, remarks: &mut Remarks) -> Result<f64> {
        let path = self.path.display();
        let stated = [self.sidecar.interval, self.interval];
        let plausible = stated.into_iter().flatten().find(is_plausible);
        if let (Some(chosen), [Some(sidecar), Some(header)]) = (plausible, stated)
            && (sidecar / header - 1.0).abs() > AGREEMENT
        {
            let contradiction = format!(
                "the frames of {path} are {} minutes apart by its header, and {} by its sidecar, which contradict \
                 each other",
                number(header),
                number(sidecar)
            );
            // Milliseconds under the name of seconds could be either's mistake.
            let is_other_unit = (sidecar.max(header) / sidecar.min(header) / 1000.0 - 1.0).abs() < AGREEMENT;
            require!(!is_other_unit && !is_plausible(&sidecar.min(header)), "{contradiction}: give --interval");
            remarks.warn(format!("{contradiction}; {} is used, unless --interval is given", number(chosen)));
        }
        let is_confirmed = |interval: f64| {
            self.sidecar
                .whole_duration
                .as_deref()
                .is_some_and(|whole| whole.iter().any(|whole| (whole / interval - self.volumes as f64).abs() < 1.01))
        };
        if let Some((averages, interval)) = self
            .sidecar
            .averages
            .zip(plausible)
            .filter(|&(averages, interval)| averages > 1.0 && !is_confirmed(interval))
        {
            remarks.doubt(format!(
                "the frames of {path} are {} minutes apart by its RepetitionTime, which some releases of dcm2niix \
                 divide by the NumberOfAverages, {averages}: check that, and give --interval",
                number(interval)
            ));
        }
        plausible.ok_or_else(|| match stated.into_iter().flatten().next() {
            Some(short) => input_error!(
                "{path} says that its frames are {} s apart, which looks like a repetition time or a default: give \
                 --interval, in minutes",
                number(60.0 * short)
            ),
            None => input_error!(
                "{path} does not say how far apart its frames are, and in what unit: give --interval, in minutes"
            ),
        })
    }
}

fn is_plausible(interval: &f64) -> bool {
    *interval >= LEAST_STATED_INTERVAL
}
