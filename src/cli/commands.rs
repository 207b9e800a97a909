//! What each command does.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::{Arg, ArgAction, ArgMatches, Command, value_parser};

use super::flags::{self, COMPARE, FIT, FORWARD, Group, INPUT, MESH, MODEL, PHANTOM};
use super::terminal::{Meter, answer, columns, note};
use crate::error::require;
use crate::inverse::Journal;
use crate::results::{Folder, Table, findings, frame_table, write_report};
use crate::study::{self, Comparison, Data, Divergence, GradientCheck, Inspection, Outcome, Study, Watch};
use crate::text::{number, optional};
use crate::{Error, Result};

const DEMO_FOLDER: &str = "glymph-demo";

pub(super) struct Subcommand {
    pub name: &'static str,
    about: &'static str,
    examples: &'static [&'static str],
    /// `None` for the command that takes a folder in place of a study.
    groups: Option<&'static [Group]>,
    /// The default of `--out`, if it writes results.
    out: Option<&'static str>,
    pub run: fn(&ArgMatches) -> Result<()>,
}

pub(super) const ALL: &[Subcommand] = &[
    Subcommand {
        name: "demo",
        about: "Make a mouse-sized phantom, calibrate it, and say how close the fields came",
        examples: &["", "--case hot-spot --seed 2"],
        groups: Some(&[PHANTOM, INPUT, MESH, MODEL, FIT]),
        out: Some(DEMO_FOLDER),
        run: demo,
    },
    Subcommand {
        name: "phantom",
        about: "Write a phantom's series, mask and true fields",
        examples: &["--out phantom", "--mask atlas.nii.gz --case no-flow --out phantom"],
        groups: Some(&[PHANTOM, INPUT, MESH]),
        out: Some("phantom"),
        run: phantom,
    },
    Subcommand {
        name: "inspect",
        about: "Show what was read: grid, times, volume, total tracer and the suggested window",
        examples: &["--frames series.nii.gz --mask mask.nii.gz"],
        groups: Some(&[INPUT, MESH]),
        out: None,
        run: inspect,
    },
    Subcommand {
        name: "calibrate",
        about: "Recover D, u and γ from a series, and predict the rest of the window",
        examples: &[
            "--frames series.nii.gz --mask mask.nii.gz --out results",
            "study.toml --window 18:30 --fit-steps 8",
        ],
        groups: Some(&[INPUT, MESH, MODEL, FIT, PHANTOM]),
        out: Some("results"),
        run: |matches| run_study(matches, &flags::study(matches)?, out(matches), study::calibrate),
    },
    Subcommand {
        name: "simulate",
        about: "Run forward from given or calibrated fields",
        examples: &[
            "results/study.toml --fields results --duration 240 --out later",
            "--frames series.nii.gz --mask mask.nii.gz --diffusivity 0.01 --clearance 0.002",
        ],
        groups: Some(&[INPUT, MESH, MODEL, FORWARD, PHANTOM]),
        out: Some("simulation"),
        run: |matches| run_study(matches, &flags::study(matches)?, out(matches), study::simulate),
    },
    Subcommand {
        name: "correct",
        about: "Make a velocity divergence-free, and map its divergence before and after",
        examples: &[
            "--velocity noisy.nii.gz --mask mask.nii.gz",
            "--velocity finite-differences --frames series.nii.gz --mask mask.nii.gz",
        ],
        groups: Some(&[INPUT, MESH, MODEL, PHANTOM]),
        out: Some("correction"),
        run: correct,
    },
    Subcommand {
        name: "check-gradient",
        about: "Compare autodiff, hand-derived sensitivities and finite differences; on a phantom unless frames are given",
        examples: &["--form hughes-wells --mesh-size 2", "--frames series.nii.gz --mask mask.nii.gz"],
        groups: Some(&[INPUT, MESH, MODEL, FIT, PHANTOM]),
        out: None,
        run: check_gradient,
    },
    Subcommand {
        name: "compare",
        about: "Run several forms, models or optimizers side by side; on a phantom unless frames are given",
        examples: &[
            "models/forms.toml",
            "--optimizers lbfgs,gauss-newton --cases smooth,hot-spot --sizes small",
            "--frames series.nii.gz --mask mask.nii.gz --models full,diffusion-only",
        ],
        groups: Some(&[COMPARE, INPUT, MESH, MODEL, FIT, FORWARD, PHANTOM]),
        out: Some("comparison"),
        run: compare,
    },
    Subcommand {
        name: "report",
        about: "Make the report and its plots again from stored results",
        examples: &["results"],
        groups: None,
        out: None,
        run: report,
    },
];

impl Subcommand {
    pub fn describe(&self) -> Command {
        let examples: String =
            self.examples.iter().map(|example| format!("\n  glymph {} {example}", self.name)).collect();
        let command = Command::new(self.name)
            .about(self.about)
            .after_help(format!("Examples:{examples}"))
            .args_override_self(true);
        let folder = |name: &'static str| Arg::new(name).value_name("DIR").value_parser(value_parser!(PathBuf));
        let Some(groups) = self.groups else { return command.arg(folder("folder").required(true).help("The results")) };
        let outputs = self.out.map(|default| {
            let overwrite = Arg::new("overwrite").long("overwrite").action(ArgAction::SetTrue);
            [
                folder("out").long("out").default_value(default).help("Where results go"),
                overwrite.help("Replace earlier results there, once the new ones are complete"),
            ]
        });
        let resume = Arg::new("resume")
            .long("resume")
            .action(ArgAction::SetTrue)
            .help("Go on from where an interrupted run into --out stopped");
        command
            .args(outputs.into_iter().flatten())
            .args(["calibrate", "demo"].contains(&self.name).then_some(resume))
            .args(flags::arguments(groups))
    }
}

fn out(matches: &ArgMatches) -> &Path {
    matches.get_one::<PathBuf>("out").expect("--out has a default")
}

fn load(study: &Study) -> Result<Data> {
    study.model.device.open()?;
    if study.input.frames.is_empty() && study.phantom.is_some() {
        note("Making the phantom");
    }
    study.load()
}

fn run_study(
    matches: &ArgMatches,
    study: &Study,
    out: &Path,
    job: fn(&Study, &Data, &mut Watch) -> Result<Outcome>,
) -> Result<()> {
    let (journal, wants_to_resume) = (Folder::journal_in(out), matches.try_get_one("resume").ok().flatten().copied());
    let resumes = wants_to_resume == Some(true) && journal.exists();
    // An interrupted run had leave to replace what is there.
    let folder = Folder::claim(out, matches.get_flag("overwrite") || resumes)?.sparing(study)?;
    let mut data = load(study)?;
    if let Some(wants_to_resume) = wants_to_resume {
        let fingerprint = study.fingerprint(&data)?;
        if wants_to_resume && !resumes {
            note("There is no interrupted run to resume, so this one starts from the beginning");
        } else if !wants_to_resume && journal.exists() {
            note("An interrupted run was here, which --resume would have continued");
        }
        data.journal = Some(Arc::new(if resumes {
            Journal::resume(&journal, &fingerprint)?
        } else {
            Journal::new(&journal, &fingerprint)
        }));
    }
    if data.frame_files().len() > 1 {
        note(format_args!("Frames in this order: {}", file_names(data.frame_files())));
    }
    let outcome = Meter::watching(study, |watch| job(study, &data, watch))?;
    folder.save(&outcome)?;
    let summary = &outcome.summary;
    let (table, findings, report) = (frame_table(summary, 24), columns(&findings(summary)), out.join("report.html"));
    answer(matches, summary, format_args!("{table}\n{findings}\nOpen {}", report.display()), &summary.warnings);
    Ok(())
}

/// The command line's study, with a phantom for its scan.
fn phantom_study(matches: &ArgMatches) -> Result<Study> {
    let mut study = flags::study(matches)?;
    require!(study.input.frames.is_empty(), "a phantom makes its own frames: use `glymph calibrate` for a scan");
    let phantom = study.phantom.get_or_insert_default();
    phantom.interval = study.input.interval.take().unwrap_or(phantom.interval);
    if let Some([x, y, z]) = study.input.voxel_size.take_if(|_| study.input.mask.is_none()) {
        require!(x == y && y == z, "the built-in phantom has cubic voxels: give one --voxel-size");
        phantom.voxel_size = x;
    }
    Ok(study)
}

fn demo(matches: &ArgMatches) -> Result<()> {
    // Left to itself, the demo takes a folder that is free, so that it runs a second time too.
    let is_chosen = matches.value_source("out") != Some(clap::parser::ValueSource::DefaultValue)
        || matches.get_flag("overwrite")
        || matches.get_flag("resume");
    let mut candidates =
        [out(matches).to_owned()].into_iter().chain((2..).map(|n| format!("{DEMO_FOLDER}-{n}").into()));
    let out = candidates.find(|path| is_chosen || !path.exists()).unwrap_or_default();
    run_study(matches, &phantom_study(matches)?, &out, study::calibrate)
}

fn phantom(matches: &ArgMatches) -> Result<()> {
    let study = phantom_study(matches)?;
    let folder = Folder::claim_for_phantom(out(matches), matches.get_flag("overwrite"))?.sparing(&study)?;
    let data = load(&study)?;
    let inspection = Inspection::new(&study, &data)?;
    folder.save_phantom(&study, &data, &inspection)?;
    let text = format!(
        "{}\nThe series, the mask and the true fields are in {}",
        described(&inspection),
        out(matches).display()
    );
    answer(matches, &inspection, text, &inspection.warnings);
    Ok(())
}

fn inspect(matches: &ArgMatches) -> Result<()> {
    let study = flags::study(matches)?;
    let inspection = Inspection::new(&study, &load(&study)?)?;
    let peak = inspection.total_tracer.iter().flatten().copied().fold(f64::MIN_POSITIVE, f64::max);
    let row = |(n, (&time, &total)): (usize, (&f64, &Option<f64>))| {
        let bar = "█".repeat((40.0 * total.unwrap_or(0.0) / peak).round() as usize);
        [(n + 1).to_string(), number(time), optional(total), bar]
    };
    let table = Table::new(
        ["frame", "minute", "total tracer", ""],
        inspection.times.iter().zip(&inspection.total_tracer).enumerate().map(row),
    );
    answer(matches, &inspection, format_args!("{table}\n{}", described(&inspection).trim_end()), &inspection.warnings);
    Ok(())
}

fn file_names(paths: &[PathBuf]) -> String {
    paths.iter().map(|path| path.file_name().unwrap_or_default().to_string_lossy()).collect::<Vec<_>>().join(", ")
}

fn described(inspection: &Inspection) -> String {
    let Inspection { shape: [nx, ny, nz], orientation, voxels, .. } = inspection;
    let [dx, dy, dz] = inspection.voxel_size.map(number);
    let duration = inspection.times[inspection.times.len() - 1] - inspection.times[0];
    let mut pairs = Vec::from_iter(
        (!inspection.frame_files.is_empty()).then(|| ("Files, in order", file_names(&inspection.frame_files))),
    );
    pairs.extend([
        ("Grid", format!("{nx}×{ny}×{nz} voxels of {dx}×{dy}×{dz} mm, {orientation}")),
        ("Mask", format!("{voxels} voxels, {} mm³", number(inspection.volume))),
        ("Frames", format!("{} over {} minutes", inspection.times.len(), number(duration))),
        ("Noise", optional(inspection.noise)),
        (
            "Suggested window",
            inspection.suggested_window.map_or("none: the tracer does not clear".into(), |window| window.to_string()),
        ),
        ("Mesh size", format!("{} mm", number(inspection.mesh_size))),
    ]);
    columns(&pairs)
}

/// The command line's study, with a phantom if it has no frames.
fn study_or_phantom(matches: &ArgMatches) -> Result<Study> {
    let study = flags::study(matches)?;
    if study.input.frames.is_empty() { phantom_study(matches) } else { Ok(study) }
}

fn correct(matches: &ArgMatches) -> Result<()> {
    let study = flags::study(matches)?;
    let folder = Folder::claim_for_correction(out(matches), matches.get_flag("overwrite"))?.sparing(&study)?;
    let correction = Meter::watching(&study, |watch| study::correct(&study, watch))?;
    folder.save_correction(&correction)?;
    let summary = &correction.summary;
    let row =
        |(name, size): (&str, Divergence)| [name.into(), number(size.pointwise), number(size.weak), number(size.speed)];
    let table = Table::new(
        ["", "‖∇·u‖/V", "weakly", "rms speed"],
        [("before", summary.before), ("after", summary.after)].map(row),
    );
    answer(
        matches,
        summary,
        format_args!("{table}\nThe velocity and the divergence maps are in {}", out(matches).display()),
        &summary.warnings,
    );
    Ok(())
}

fn check_gradient(matches: &ArgMatches) -> Result<()> {
    let study = study_or_phantom(matches)?;
    let data = load(&study)?;
    let checks = Meter::watching(&study, |watch| study::check_gradient(&study, &data, watch))?;
    let row = |check: &GradientCheck| {
        let off = |slope: Option<f64>| optional(slope.map(|slope| (slope / check.autodiff - 1.0).abs()));
        let [hand, difference, printed] =
            [check.hand_derived, Some(check.finite_difference), Some(check.printed)].map(off);
        let order = check.taylor_order.map_or("–".into(), |order| format!("{order:.2}"));
        [
            check.field.to_string(),
            format!("{:.9e}", check.autodiff),
            hand,
            difference,
            order,
            printed,
            optional(check.printed_tangent_error),
        ]
    };
    let heading = [
        "field",
        "autodiff slope",
        "hand-derived",
        "finite difference",
        "Taylor order",
        "printed appendix",
        "its tangent",
    ];
    let table = Table::new(heading, checks.iter().map(row));
    let text = format_args!(
        "{table}\nEach slope is along a random direction. Other methods show their relative distance from autodiff."
    );
    answer(matches, &serde_json::json!({ "form": study.model.form, "fields": checks }), text, data.warnings());
    match checks.iter().find(|check| !check.passed) {
        Some(check) => Err(Error::Computation(format!("the gradients by the {} do not agree", check.field))),
        None => Ok(()),
    }
}

fn compare(matches: &ArgMatches) -> Result<()> {
    let study = study_or_phantom(matches)?;
    let folder = Folder::claim_for_standings(out(matches), matches.get_flag("overwrite"))?;
    let standings = Meter::watching(&study, |watch| Comparison::new(&study).run(watch))?;
    folder.save_standings(&standings)?;
    let (table, report) = (standings.table(), out(matches).join("report.html"));
    answer(matches, &standings, format_args!("{table}\nOpen {}", report.display()), &standings.warnings());
    Ok(())
}

fn report(matches: &ArgMatches) -> Result<()> {
    let folder = matches.get_one::<PathBuf>("folder").expect("the folder is required");
    write_report(folder)?;
    let report = folder.join("report.html").display().to_string();
    answer(matches, &serde_json::json!({ "report": report }), format_args!("Open {report}"), &[]);
    Ok(())
}
