//! Frames, their times and their mask, from files as laboratories save them.

use std::path::{Path, PathBuf};

use super::Checksum;
use crate::Result;
use crate::error::{input_error, require, require_positive};
use crate::image::{Grid, Hints, Image, Mask, Scan, Sidecar, Volumes};
use crate::machine::memory::require_memory;
use crate::study::settings::Input;
use crate::text::number;

/// A tracer moves too little to see in less than this many minutes, so a header that says so gives
/// the sequence's repetition time, or a default.
const LEAST_STATED_INTERVAL: f64 = 10.0 / 60.0;

/// A mask that is resampled to fewer voxels than this has a header of another scale.
const LEAST_RESAMPLED: f64 = 300.0;

const MINUTES_IN_A_DAY: f64 = 1440.0;

pub(crate) struct Reader<'a> {
    input: &'a Input,
    pub files: Vec<Checksum>,
    pub frame_files: Vec<PathBuf>,
    pub warnings: Vec<String>,
}

impl Input {
    pub(crate) fn hints<'a>(&self, variable: Option<&'a str>) -> Hints<'a> {
        Hints { voxel_size: self.voxel_size, variable }
    }
}

impl<'a> Reader<'a> {
    pub fn new(input: &'a Input) -> Self {
        Self { input, files: Vec::new(), frame_files: Vec::new(), warnings: Vec::new() }
    }

    fn open(&mut self, path: &Path, variable: Option<&str>) -> Result<Volumes> {
        let mut volumes = Volumes::open(path, &self.input.hints(variable))?;
        self.warnings.append(&mut volumes.warnings);
        for path in [path].into_iter().chain(volumes.other_file.as_deref()) {
            self.files.push(Checksum::of(path)?);
        }
        Ok(volumes)
    }

    /// The mask on the grid of the frames, or on its own if there are none.
    pub fn mask(&mut self, frames: Option<&Grid>) -> Result<Mask> {
        let path = self.input.mask.as_ref().ok_or_else(|| input_error!("there is no mask: give --mask"))?;
        let image = self.open(path, self.input.mask_variable.as_deref())?.into_image()?;
        let own = Mask::from_image(&image).map_err(|error| error.about(path.display()))?;
        let mask = match frames {
            Some(grid) => self.moved(&own, grid).map_err(|error| error.about(path.display()))?,
            None => own,
        };
        self.warnings.extend(mask.implausibility());
        Ok(mask)
    }

    fn moved(&mut self, own: &Mask, grid: &Grid) -> Result<Mask> {
        if grid.is_same_box(own.grid()) {
            return own.with_grid(*grid);
        }
        require!(
            grid.is_placed() && own.grid().is_placed(),
            "the mask ({}) does not fit the frames ({grid}), and one of them has no place in the world: give them one shape",
            own.grid()
        );
        require!(
            self.input.voxel_size.is_none() || own.is_permutation_of(grid),
            "the mask ({}) has another resolution than the frames ({grid}), so --voxel-size cannot mean both: mend the headers",
            own.grid()
        );
        let inside = own.share_within(grid);
        let moved = own.on_grid(grid);
        let misfit = |fault: String| {
            input_error!(
                "the mask ({}) does not fit the frames ({grid}): {fault}. Check both headers, or register it",
                own.grid()
            )
        };
        if inside < 0.5 {
            return Err(misfit(format!("{:.0}% of it lies outside them", 100.0 * (1.0 - inside))));
        }
        if own.is_permutation_of(grid) {
            return moved;
        }
        let [before, after] = [own.volume(), moved.as_ref().map_or(0.0, Mask::volume)];
        if grid.is_rescaled(own.grid()) {
            return Err(misfit(
                "they have one shape but voxels of different sizes, so one header is wrong (--voxel-size sets both)"
                    .into(),
            ));
        } else if (after / (inside * before) - 1.0).abs() > 0.2 || after < LEAST_RESAMPLED * grid.voxel_volume() {
            return Err(misfit(format!("its {} mm³ are too small for their voxels", number(before))));
        }
        let [before, after] = [before, after].map(number);
        self.warnings
            .push(format!("the mask ({}, {before} mm³) was resampled to the frames ({grid}, {after} mm³)", own.grid()));
        moved
    }

    pub fn scan(&mut self) -> Result<Scan> {
        let paths = self.ordered()?;
        let mut masks = None;
        let mut frames = Vec::new();
        let mut stated = None;
        for path in &paths {
            let volumes = self.open(path, self.input.variable.as_deref())?;
            let (_, wide): &(Mask, Mask) = match &mut masks {
                Some(masks) => masks,
                absent => {
                    let mask = self.mask(Some(&volumes.grid))?;
                    let wide = mask.widened()?;
                    absent.insert((mask, wide))
                }
            };
            // The series, a copy less the baseline, the window and its prediction.
            let bytes = 32.0 * wide.count() as f64 * (volumes.count * paths.len()) as f64;
            require_memory(bytes, "the series", "use fewer frames, or a coarser resolution")?;
            stated = volumes.interval.filter(|_| paths.len() == 1);
            frames.extend(volumes.map(|volume: Image| Ok(wide.gather_voxelwise(&volume)?.remove(0)))?);
        }
        let times = self.times(&paths, frames.len(), stated)?;
        self.frame_files = paths;
        let (mask, wide) = masks.ok_or_else(|| input_error!("there are no frames"))?;
        let scan = Scan::from_lists(wide, frames, times)?.narrowed_to(&mask);
        if let missing @ 1.. = scan.missing() {
            self.warnings.push(format!("{missing} values inside the mask are NaN or infinite, and count as missing"));
        }
        Ok(scan)
    }

    /// The files of the frames in natural order, with 2 before 10. A folder stands for the images in it.
    fn ordered(&self) -> Result<Vec<PathBuf>> {
        let mut paths = Vec::new();
        for path in &self.input.frames {
            match std::fs::read_dir(path) {
                Ok(entries) => paths.extend(
                    entries
                        .filter_map(|entry| Some(entry.ok()?.path()))
                        .filter(|path| ends_in(path, &["nii", "hdr", "mat"])),
                ),
                Err(_) => paths.push(path.clone()),
            }
        }
        // A pattern or a folder may bring the mask along, and both halves of a pair.
        let is_mask = |path: &Path| {
            self.input
                .mask
                .as_ref()
                .is_some_and(|mask| path.canonicalize().ok().is_some_and(|path| mask.canonicalize().ok() == Some(path)))
        };
        let headers: Vec<PathBuf> =
            paths.iter().filter(|path| ends_in(path, &["hdr"])).map(|path| stem(path)).collect();
        if paths.len() > 1 {
            paths.retain(|path| !(is_mask(path) || (ends_in(path, &["img", "mat"]) && headers.contains(&stem(path)))));
        }
        if self.input.sort_frames {
            paths.sort_by(|a, b| alphanumeric_sort::compare_path(a, b));
        }
        let repeated = paths.iter().enumerate().find(|&(n, path)| paths[..n].contains(path));
        repeated.map_or(Ok(()), |(_, path)| Err(input_error!("{} is given twice as a frame", path.display())))?;
        require!(!paths.is_empty(), "--frames names no image");
        Ok(paths)
    }

    /// From the study; else from sidecars; else from the header, which `stated` the interval.
    fn times(&mut self, paths: &[PathBuf], count: usize, stated: Option<f64>) -> Result<Vec<f64>> {
        let even = |interval: f64| {
            require_positive("the interval", interval).map(|()| (0..count).map(|n| n as f64 * interval).collect())
        };
        match (self.input.interval, &self.input.times) {
            (Some(interval), _) => return even(interval),
            (None, Some(times)) => return Ok(times.clone()),
            (None, None) if count == 1 => return Ok(vec![0.0]),
            (None, None) => {}
        }
        let sidecars: Option<Vec<Sidecar>> = paths.iter().map(|path| Sidecar::beside(path)).collect::<Result<_>>()?;
        let sidecars = sidecars.unwrap_or_default();
        for sidecar in &sidecars {
            self.files.push(Checksum::of(&sidecar.path)?);
        }
        if let [Sidecar { times: Some(times), path, .. }] = &sidecars[..] {
            require!(
                times.len() == count,
                "{} lists {} times, but there are {count} frames",
                path.display(),
                times.len()
            );
            return Ok(times.clone());
        }
        if let Some(clocks) = sidecars
            .iter()
            .map(|sidecar| sidecar.clock)
            .collect::<Option<Vec<f64>>>()
            .filter(|clocks| clocks.len() == count)
        {
            let times: Vec<f64> = clocks.iter().map(|clock| (clock - clocks[0]).rem_euclid(MINUTES_IN_A_DAY)).collect();
            require!(
                times.is_sorted_by(|a, b| a < b),
                "the sidecars' acquisition times do not follow the order of the files: rename them, or give --interval"
            );
            return Ok(times);
        }
        let repetition = sidecars.first().and_then(|sidecar| sidecar.interval).filter(|_| paths.len() == 1);
        let plausible: Vec<f64> =
            repetition.into_iter().chain(stated).filter(|&interval| interval >= LEAST_STATED_INTERVAL).collect();
        let first = paths[0].display();
        match (&plausible[..], repetition.or(stated)) {
            (&[sidecar, header], _) if (sidecar / header - 1.0).abs() > 0.01 => {
                let [sidecar, header] = [sidecar, header].map(number);
                Err(input_error!(
                    "the frames of {first} are {header} minutes apart by its header, and {sidecar} by its sidecar: give --interval"
                ))
            }
            (&[interval, ..], _) => even(interval),
            ([], Some(short)) => Err(input_error!(
                "{first} says that its frames are {} s apart, which looks like a repetition time or a default: give --interval, in minutes",
                number(60.0 * short)
            )),
            ([], None) => Err(input_error!(
                "{first} does not say how far apart its frames are, and in what unit: give --interval, in minutes"
            )),
        }
    }
}

/// The path without `.gz`.
fn unpacked(path: &Path) -> PathBuf {
    if path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("gz")) {
        path.with_extension("")
    } else {
        path.to_owned()
    }
}

fn stem(path: &Path) -> PathBuf {
    unpacked(path).with_extension("")
}

fn ends_in(path: &Path, endings: &[&str]) -> bool {
    unpacked(path).extension().is_some_and(|own| endings.iter().any(|ending| own.eq_ignore_ascii_case(ending)))
}
