//! `inspect` and `phantom`, which describe a scan.

use clap::ArgMatches;

use crate::Result;
use crate::cli::console::Console;
use crate::cli::request::{self, load, out, overwrites};
use crate::cli::terminal::columns;
use crate::results::Folder;
use crate::results::table::Table;
use crate::study::Inspection;
use crate::text::time::TimeUnit;
use crate::text::{file_names, number, optional};

/// The characters in the longest bar.
const BAR_LENGTH: f64 = 40.0;

pub(in crate::cli) fn inspect(matches: &ArgMatches, console: &dyn Console) -> Result<()> {
    let study = request::study(matches, console)?;
    let inspection = Inspection::new(&study, &load(&study, console)?)?;
    let text = format!("{}\n{}", tracer_table(&inspection), described(&inspection).trim_end());
    console.answer(&inspection, text, &inspection.warnings);
    Ok(())
}

pub(in crate::cli) fn phantom(matches: &ArgMatches, console: &dyn Console) -> Result<()> {
    let study = request::phantom_study(matches, console)?;
    let folder = Folder::claim_for_phantom(out(matches), overwrites(matches))?;
    let folder = request::with_inputs(folder, &request::settings(matches, console)?, &study, console)?;
    let data = load(&study, console)?;
    let inspection = Inspection::new(&study, &data)?;
    folder.save_phantom(&study, &data, &inspection)?;
    let text = format!(
        "{}\nThe series, the mask and the true fields are in {}",
        described(&inspection),
        out(matches).display()
    );
    console.answer(&inspection, text, &inspection.warnings);
    Ok(())
}

fn tracer_table(inspection: &Inspection) -> Table {
    let peak = inspection.total_tracer.iter().flatten().copied().fold(f64::MIN_POSITIVE, f64::max);
    let unit = TimeUnit::for_span(duration(inspection));
    let rows = inspection.times.iter().zip(&inspection.total_tracer).enumerate().map(|(n, (&time, &total))| {
        let bar = "█".repeat((BAR_LENGTH * total.unwrap_or(0.0) / peak).round() as usize);
        [(n + 1).to_string(), number(unit.count(time)), optional(total), bar]
    });
    Table::new(["frame", unit.name(), "total tracer", ""], rows)
}

fn duration(inspection: &Inspection) -> f64 {
    inspection.times[inspection.times.len() - 1] - inspection.times[0]
}

fn described(inspection: &Inspection) -> String {
    let Inspection { shape: [nx, ny, nz], orientation, voxels, .. } = inspection;
    let [dx, dy, dz] = inspection.voxel_size.map(number);
    let duration = duration(inspection);
    let window = match inspection.suggested_window {
        Some(window) => format!("{window} for a closed surface"),
        None => "none: the tracer does not clear".into(),
    };
    let mut pairs = Vec::from_iter(
        (!inspection.frame_files.is_empty()).then(|| ("Files, in order", file_names(&inspection.frame_files))),
    );
    pairs.extend([
        ("Grid", format!("{nx}×{ny}×{nz} voxels of {dx}×{dy}×{dz} mm, {orientation}")),
        ("Mask", format!("{voxels} voxels, {} mm³", number(inspection.volume))),
        ("Frames", format!("{} over {}", inspection.times.len(), TimeUnit::for_span(duration).span(duration))),
        ("Noise", optional(inspection.noise)),
        ("Suggested window", format!("{window}. An open surface starts before the tracer arrives")),
        ("Mesh size", format!("{} mm", number(inspection.mesh_size))),
    ]);
    pairs.extend(inspection.motion.clone().map(|limit| ("Motion", limit)));
    columns(&pairs)
}
