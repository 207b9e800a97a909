//! Reads the frames within the mask, and pairs each with its time.

use std::path::{Path, PathBuf};

use super::files::frame_files;
use super::order::by_names;
use super::sequence::{compare_sequences, concentration_unit, require_one_echo, were_resampled};
use super::stack::Stack;
use super::times::{FrameFile, check_pace, recorded_times};
use crate::Result;
use crate::error::{input_error, require, require_positive};
use crate::image::resampled;
use crate::image::{Grid, Image, Marks, Mask, Scan, Sidecar, Start};
use crate::input::images::Images;
use crate::input::remarks::Remarks;
use crate::machine::memory::require_memory;
use crate::math::extremes;
use crate::settings::{Input, Study};
use crate::text::{file_names, number};

/// Given times differ from the recorded ones if a frame is off by this share of the whole experiment.
const DIFFERENT: f64 = 0.05;

pub(crate) struct Frames {
    /// In the mask and around it.
    pub scan: Scan,
    pub brain: Mask,
    /// In the order of time.
    pub files: Vec<PathBuf>,
    pub stack: Stack,
    /// The study's region without tracer, whose values the scan holds too.
    pub reference: Option<Mask>,
    /// Whether glymph has moved any, now or before it was saved.
    pub is_resampled: bool,
    /// If they hold a concentration.
    pub unit: Option<String>,
}

/// The voxels whose values are read.
struct Masks {
    brain: Mask,
    reference: Option<Mask>,
    /// Both, with a margin.
    wide: Mask,
}

impl Masks {
    fn read(images: &mut Images) -> Result<Self> {
        let brain = images.mask()?;
        let mut wide = brain.with_margin()?;
        let mut reference = None;
        if let Some(path) = &images.input.reference {
            let marks = images.read_marks(brain.grid(), path, "reference")?;
            reference = Some(marks.require_mask().map_err(|error| error.about(path.display()))?);
            wide = marks.or(&Marks::of(&wide)).require_mask()?;
        }
        Ok(Self { brain, reference, wide })
    }
}

pub(crate) fn read_scan(study: &Study, images: &mut Images) -> Result<Frames> {
    let input = &study.input;
    let listed = frame_files(study, &mut images.remarks.warnings)?;
    let are_dated = input.times.is_none() && listed.iter().all(|path| is_dated(path));
    let mut doubts = Vec::new();
    let paths = by_names(input, listed, &mut doubts)?;
    images.remarks.warnings.extend(doubts.into_iter().filter(|_| !are_dated));

    require_one_echo(&paths)?;
    let mut masks = None;
    let mut frames = Vec::new();
    let mut files = Vec::new();
    let mut moved_grids = Vec::new();
    for path in &paths {
        let volumes = images.open(path, input.variable.as_deref())?;
        let Masks { wide, .. } = match &mut masks {
            Some(masks) => masks,
            absent => absent.insert(Masks::read(images)?),
        };
        // The series, a copy less the baseline, the window and its prediction.
        let bytes = 32.0 * wide.count() as f64 * (volumes.count() * paths.len()) as f64;
        require_memory(bytes, "the series", "use fewer frames, or a coarser resolution")?;
        files.push(FrameFile {
            path: path.clone(),
            volumes: volumes.count(),
            interval: volumes.interval(),
            sidecar: Sidecar { path: path.clone(), times: volumes.times(), ..Sidecar::default() },
        });
        let mut is_elsewhere = false;
        frames.extend(volumes.map(|volume: Image| match wide.gather_voxelwise(&volume) {
            Err(_) if is_moved_grid(volume.grid(), wide) => {
                is_elsewhere = true;
                Ok(resampled(&volume, wide, |point| point, input.lobes))
            }
            lists => Ok(lists?.remove(0)),
        })?);
        moved_grids.extend(is_elsewhere.then(|| path.clone()));
    }
    let Masks { brain, reference, wide } = masks.ok_or_else(|| input_error!("there are no frames"))?;

    if !moved_grids.is_empty() {
        images.remarks.warn(format!(
            "by its header the field of view has moved for {}, whose frames were resampled to the grid of the first",
            file_names(&moved_grids)
        ));
    }

    let times = times(input, &mut files, images)?;
    let sources: Vec<&PathBuf> = files.iter().flat_map(|file| std::iter::repeat_n(&file.path, file.volumes)).collect();
    let order = if paths.len() > 1 { in_order_of_time(&times, &sources)? } else { (0..times.len()).collect() };
    let frames = order.iter().map(|&n| std::mem::take(&mut frames[n])).collect();
    let times = order.iter().map(|&n| times[n]).collect();
    let mut in_time: Vec<PathBuf> = order.iter().map(|&n| sources[n].clone()).collect();
    let kept = (1..).zip(&in_time).filter(|(number, _)| !input.skip_frames.contains(number));
    let mut used = Vec::from_iter(kept.map(|(_, path)| path.clone()));
    used.dedup();
    let unit = concentration_unit(&used, input)?;
    compare_sequences(&used, input, unit.is_some(), &mut images.remarks);
    in_time.dedup();
    if input.times.is_none() && in_time != paths {
        let order = file_names(&in_time);
        images
            .remarks
            .warn(format!("the frames' names disagree with their recorded times, which give the order {order}"));
    }

    let scan = Scan::from_lists(wide, frames, times)?;
    if input.specimen.is_brain() {
        check_pace(scan.times(), input.times.is_some() || input.interval.is_some(), &mut images.remarks)?;
    }
    let missing = scan.on(&brain).missing();
    require!(
        missing < brain.count() * order.len(),
        "every value of the frames inside the mask is NaN or infinite: check how the series was made"
    );
    if missing > 0 {
        images.remarks.warn(format!("{missing} values inside the mask are NaN or infinite, and count as missing"));
    }
    let is_resampled = were_resampled(&paths) || !moved_grids.is_empty();
    let placement = images.placement.expect("a frame was opened");
    let stack = Stack { variable: input.variable.clone(), placement, paths, order };
    Ok(Frames { scan, brain, files: in_time, stack, reference, is_resampled, unit })
}

/// The voxels of a study's mask and the number of its frames, none of which is read.
pub(crate) fn size_of_scan(study: &Study) -> Result<[usize; 2]> {
    let mut images = Images::new(&study.input, None);
    let count = |path: &PathBuf| Ok(images.header(path, study.input.variable.as_deref())?.count());
    let frames = frame_files(study, &mut Vec::new())?.iter().map(count).sum::<Result<usize>>()?;
    Ok([images.mask()?.count(), frames])
}

/// Whether a grid is that of a mask, placed elsewhere in the scanner but still over most of it.
fn is_moved_grid(grid: &Grid, mask: &Mask) -> bool {
    let own = mask.grid();
    let has_same_voxels = (0..3).all(|axis| (grid.voxel_size()[axis] / own.voxel_size()[axis] - 1.0).abs() < 0.01);
    has_same_voxels && grid.shape() == own.shape() && 2 * mask.count_outside(grid) < mask.count()
}

/// The indices of the frames, which have these times and came from these files.
fn in_order_of_time(times: &[f64], sources: &[&PathBuf]) -> Result<Vec<usize>> {
    let mut order: Vec<usize> = (0..times.len()).collect();
    order.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
    if let Some(pair) = order.array_windows().find(|&&[a, b]| times[a] == times[b]) {
        let [a, b] = pair.map(|n| sources[n].display());
        return Err(input_error!("{a} and {b} have the same time: leave one out, or mend the times"));
    }
    Ok(order)
}

fn is_dated(path: &Path) -> bool {
    matches!(Sidecar::beside(path), Ok(Some(Sidecar { start: Some(Start::Dated { .. } | Start::AfterDate(..)), .. })))
}

/// The time of each frame, file by file: from the study, or else as recorded.
fn times(input: &Input, files: &mut [FrameFile], images: &mut Images) -> Result<Vec<f64>> {
    let count = files.iter().map(|file| file.volumes).sum();
    let mut remarks = Remarks::default();
    let recorded = read_sidecars(files, images).and_then(|()| recorded_times(files, &mut remarks));
    let given = match (input.interval, &input.times) {
        (Some(interval), _) => {
            require_positive("the interval", interval)?;
            let unrecorded: Vec<f64> = (0..count).map(|n| n as f64).collect();
            let recorded = recorded.as_ref().unwrap_or(&unrecorded);
            let rank = |n: usize| (0..count).filter(|&m| (recorded[m], m) < (recorded[n], n)).count();
            (0..count)
                .map(|n| interval * if input.sort_frames && files.len() > 1 { rank(n) } else { n } as f64)
                .collect()
        }
        (None, Some(times)) => times.clone(),
        (None, None) if count == 1 => return Ok(vec![0.0]),
        (None, None) => {
            images.remarks.append(remarks);
            return recorded;
        }
    };
    require!(given.len() == count, "there are {count} frames, but {} times", given.len());
    let is_each_recorded =
        files.iter().all(|file| file.sidecar.times.is_some() || (files.len() > 1 && file.sidecar.start.is_some()));
    if let (Ok(recorded), true) = (recorded, is_each_recorded) {
        images.remarks.warnings.extend(difference(&given, &recorded));
    }
    Ok(given)
}

fn read_sidecars(files: &mut [FrameFile], images: &mut Images) -> Result<()> {
    for file in files {
        if let Some(sidecar) = Sidecar::beside(&file.path)? {
            images.note_file(&sidecar.path)?;
            file.sidecar = Sidecar { times: sidecar.times.or(file.sidecar.times.take()), ..sidecar };
        }
    }
    Ok(())
}

fn difference(given: &[f64], recorded: &[f64]) -> Option<String> {
    let [start, end] = extremes(recorded.iter().copied());
    let since_first = |times: &[f64], n: usize| times[n] - times[0];
    let is_off = |&n: &usize| (since_first(given, n) - since_first(recorded, n)).abs() > DIFFERENT * (end - start);
    let n = (0..given.len()).find(is_off)?;
    Some(format!(
        "the given times are used, but differ from the sidecars': one frame is {} minutes from the first, and {} by them",
        number(since_first(given, n)),
        number(since_first(recorded, n))
    ))
}
