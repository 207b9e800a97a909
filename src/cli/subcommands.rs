//! The list of commands, with the arguments and the help of each.

use std::path::PathBuf;

use clap::{Arg, ArgAction, ArgMatches, Command, value_parser};

use super::commands::{self, DEMO_FOLDER};
use super::console::Console;
use super::groups::Group::{self, Comparison, Fit, Forward, Mesh, Model, Phantom, Run, Scan, Signal, Template};
use crate::Result;
use crate::text::named_enum::unknown;

pub(super) struct Subcommand {
    pub name: &'static str,
    about: &'static str,
    examples: &'static [&'static str],
    /// `None` for the command that takes a folder in place of a study.
    groups: Option<&'static [Group]>,
    /// The default of `--out`, if it writes results.
    out: Option<&'static str>,
    pub run: fn(&ArgMatches, &dyn Console) -> Result<()>,
}

pub(super) const ALL: &[Subcommand] = &[
    Subcommand {
        name: "demo",
        about: "Simulate the scan of a mouse's head, calibrate it, and say how close the fields came",
        examples: &["", "--case bath-no-flow --seed 2", "--surface closed"],
        groups: Some(&[Phantom, Scan, Mesh, Model, Fit]),
        out: Some(DEMO_FOLDER),
        run: commands::demo,
    },
    Subcommand {
        name: "phantom",
        about: "Write a phantom's series, mask and true fields",
        examples: &["--case bath --out phantom", "--mask atlas.nii.gz --case no-flow --out phantom"],
        groups: Some(&[Phantom, Scan, Mesh]),
        out: Some("phantom"),
        run: commands::phantom,
    },
    Subcommand {
        name: "prepare",
        about: "Turn a ParaVision folder, DICOM files or an image into a series, its brain, its labels and a study that runs",
        examples: &[
            "mouse_01 --out prepared",
            "mouse_01 --template t2.nii.gz --template-labels atlas.nii.gz --relaxivity 3.2",
        ],
        groups: Some(&[Scan, Template]),
        out: Some("prepared"),
        run: commands::prepare,
    },
    Subcommand {
        name: "inspect",
        about: "Show what was read: grid, times, volume, total tracer, and the window for a closed surface",
        examples: &["--frames series.nii.gz --mask mask.nii.gz"],
        groups: Some(&[Scan, Mesh]),
        out: None,
        run: commands::inspect,
    },
    Subcommand {
        name: "register",
        about: "Undo the rigid motion of the head between the frames",
        examples: &["--frames raw.nii.gz --mask mask.nii.gz --out registered"],
        groups: Some(&[Scan]),
        out: Some("registered"),
        run: commands::register,
    },
    Subcommand {
        name: "convert",
        about: "Turn a spoiled gradient-echo series, or a series of T1 maps, into a concentration in mM",
        examples: &[
            "--signal spgr --frames raw.nii.gz --mask mask.nii.gz --baseline 1:2 --t1 t1.nii.gz --t1-unit ms --tr 16 \
             --flip-angle 15 --relaxivity 3.2",
            "--signal t1 --frames maps --mask mask.nii.gz --baseline 1:1 --t1-unit ms --relaxivity 3.2",
        ],
        groups: Some(&[Scan]),
        out: Some("converted"),
        run: commands::convert,
    },
    Subcommand {
        name: "calibrate",
        about: "Recover D, u, γ and the exchange with the fluid from a series, and predict the frames that are not fitted",
        examples: &[
            "--frames series.nii.gz --mask mask.nii.gz --out results",
            "study.toml --fluid cisterns.nii.gz --fit-steps 20",
            "study.toml --surface closed --window 18:30",
            "--frames series.nii.gz --labels wmparc.mgz --group-labels --by-region",
        ],
        groups: Some(&[Scan, Mesh, Model, Fit, Phantom]),
        out: Some("results"),
        run: commands::calibrate,
    },
    Subcommand {
        name: "cohort",
        about: "Calibrate every subject of a table with shared choices, and compare the groups region by region",
        examples: &[
            "subjects.csv --out cohort",
            "subjects.csv --template t2.nii.gz --template-labels atlas.nii.gz --primary diffusivity",
            "subjects.csv study.toml --factors genotype,state --pairs animal --covariates age,sex",
        ],
        groups: Some(&[Scan, Template, Mesh, Model, Fit]),
        out: Some("cohort"),
        run: commands::cohort,
    },
    Subcommand {
        name: "simulate",
        about: "Run forward from given or calibrated fields",
        examples: &[
            "results/study.toml --fields results --duration 240 --out later",
            "results/study.toml --fields results --surroundings infusion.nii.gz --out other",
            "--frames series.nii.gz --mask mask.nii.gz --diffusivity 0.01 --clearance 0.002",
        ],
        groups: Some(&[Scan, Mesh, Model, Forward, Phantom]),
        out: Some("simulation"),
        run: commands::simulate,
    },
    Subcommand {
        name: "correct",
        about: "Make a velocity divergence-free, and map its divergence before and after",
        examples: &[
            "--velocity noisy.nii.gz --mask mask.nii.gz",
            "--velocity finite-differences --frames series.nii.gz --mask mask.nii.gz",
        ],
        groups: Some(&[Scan, Mesh, Model, Phantom]),
        out: Some("correction"),
        run: commands::correct,
    },
    Subcommand {
        name: "check-gradient",
        about: "Compare autodiff, hand-derived sensitivities and finite differences; on a phantom unless frames are given",
        examples: &["--form hughes-wells --mesh-size 2", "--frames series.nii.gz --mask mask.nii.gz"],
        groups: Some(&[Scan, Mesh, Model, Fit, Phantom]),
        out: None,
        run: commands::check_gradient,
    },
    Subcommand {
        name: "compare",
        about: "Run several forms, models or optimizers side by side; on a phantom unless frames are given",
        examples: &[
            "models/forms.toml",
            "--optimizers lbfgs,gauss-newton --cases smooth,hot-spot --sizes small",
            "--frames series.nii.gz --mask mask.nii.gz --models full,diffusion-only",
        ],
        groups: Some(&[Comparison, Scan, Mesh, Model, Fit, Forward, Phantom]),
        out: Some("comparison"),
        run: commands::compare,
    },
    Subcommand {
        name: "report",
        about: "Make the report and its plots again from stored results",
        examples: &["results"],
        groups: None,
        out: None,
        run: commands::report,
    },
];

impl Subcommand {
    pub fn named(name: &str) -> Result<&'static Self> {
        let names = Vec::from_iter(ALL.iter().map(|subcommand| subcommand.name));
        ALL.iter().find(|subcommand| subcommand.name == name).ok_or_else(|| unknown("command", name, &names))
    }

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
            .args((self.name == "cohort").then(commands::cohort_arguments).into_iter().flatten())
            .args((self.name == "prepare").then(commands::source_argument))
            .args(["calibrate", "demo"].contains(&self.name).then_some(resume))
            .args(study_arguments(groups))
    }
}

/// The study file, the flags of these groups, and `--set`.
fn study_arguments(groups: &[Group]) -> Vec<Arg> {
    let study = Arg::new("study").value_name("STUDY").value_parser(value_parser!(PathBuf));
    let set = Arg::new("set").long("set").value_name("KEY=VALUE").action(ArgAction::Append).help_heading(Run.heading());
    let mut arguments = vec![
        study.help("A study file, which flags override"),
        set.help("Set any key of the study, such as fit.plateau=0.01"),
    ];
    // Whatever reads frames can convert them.
    for group in groups.iter().chain([&Signal, &Run]) {
        arguments.extend(group.flags().into_iter().map(|flag| flag.argument().help_heading(group.heading())));
    }
    arguments
}
