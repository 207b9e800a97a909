//! Flags, each of which sets one key of the study.

use std::path::{Path, PathBuf};

use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches, value_parser};
use toml::{Table, Value};

use crate::Result;
use crate::error::{input_error, require};
use crate::study::{Study, anchor, merge, setting};

/// How a flag's text becomes a value.
#[derive(Clone, Copy)]
enum Kind {
    /// Numbers, with commas between them; anything else is text.
    Plain,
    /// Text as it is, such as a path.
    Literal,
    Paths,
    /// No value: the key becomes true.
    Switch,
    /// Names, with commas between them.
    Names,
}

use Kind::{Literal, Names, Paths, Plain, Switch};

/// Name, placeholder, key, kind and help.
struct Flag(&'static str, &'static str, &'static str, Kind, &'static str);

/// Flags under one heading.
pub(super) struct Group(&'static str, &'static [Flag]);

#[rustfmt::skip]
pub(super) const INPUT: Group = Group("Scan", &[
    Flag("frames", "FILE", "input.frames", Paths, "One 4-D file, or one 3-D file for each frame"),
    Flag("mask", "FILE", "input.mask", Literal, "The domain"),
    Flag("interval", "MIN", "input.interval", Plain, "Minutes between frames, in place of the header's"),
    Flag("voxel-size", "MM", "input.voxel_size", Plain, "One size, or X,Y,Z, in place of the header's"),
    Flag("baseline", "A:B", "input.baseline", Plain, "Subtract the mean of these frames"),
    Flag("change", "NAME", "input.change", Plain, "Compare with the baseline by difference, or in percent [default: difference]"),
    Flag("variable", "NAME", "input.variable", Literal, "The frames' array, in MATLAB files that have several"),
    Flag("mask-variable", "NAME", "input.mask_variable", Literal, "The mask's array"),
    Flag("labels", "ATLAS", "input.labels", Literal, "Also give means by the regions of this image"),
    Flag("label-names", "CSV", "input.label_names", Literal, "Rows of a label and its name"),
    Flag("window", "A:B", "input.window", Plain, "Start at frame A and predict to B [default: from the tracer's peak on]"),
]);

#[rustfmt::skip]
pub(super) const PHANTOM: Group = Group("Phantom", &[
    Flag("case", "NAME", "phantom.case", Plain, "smooth, no-flow, diffusion-dominated, advection-dominated, hot-spot, sharp-contrasts or high-noise"),
    Flag("seed", "N", "phantom.seed", Plain, "Seeds the fields, the tracer and the noise [default: 1]"),
]);

#[rustfmt::skip]
pub(super) const MESH: Group = Group("Mesh", &[
    Flag("mesh-size", "MM", "mesh.size", Plain, "The element size before refinement; 1 is the paper's inverse mesh [default: chosen from the mask]"),
    Flag("boundary-levels", "N", "mesh.boundary_levels", Plain, "How often elements at the surface are halved [default: 1 with --mesh-size, else 0]"),
    Flag("uniform-levels", "N", "mesh.uniform_levels", Plain, "How often every element is halved [default: 0]"),
]);

#[rustfmt::skip]
pub(super) const MODEL: Group = Group("Model", &[
    Flag("form", "NAME", "model.form", Plain, "skew, hughes-wells, conservative or advective [default: skew]"),
    Flag("stabilization", "NAME", "model.stabilization", Plain, "none, supg or lagged [default: none]"),
    Flag("substeps", "N", "model.substeps", Plain, "Time steps from one frame to the next [default: 1]"),
    Flag("fields", "DIR", "model.fields", Literal, "Earlier results, whose fields are used"),
    Flag("diffusivity", "D", "model.diffusivity", Plain, "mm²/min, an image, or none [default: 0.005]"),
    Flag("velocity", "U", "model.velocity", Plain, "X,Y,Z in mm/min, an image, finite-differences, or none [default: 0]"),
    Flag("clearance", "GAMMA", "model.clearance", Plain, "mm/min, an image, or none [default: 0.005]"),
    Flag("adc", "FILE", "model.adc", Literal, "Take D from this ADC map"),
    Flag("adc-unit", "UNIT", "model.adc_unit", Plain, "mm2/s, um2/ms, um2/s or m2/s"),
    Flag("adc-factor", "F", "model.adc_factor", Plain, "The tracer's D over water's [default: 0.3]"),
    Flag("sealed", "SIDE", "model.sealed", Plain, "No clearance on this side: dorsal, ventral, anterior, posterior, left or right"),
]);

#[rustfmt::skip]
pub(super) const FIT: Group = Group("Fit", &[
    Flag("fit-steps", "K", "fit.steps", Plain, "Fit on frames A to A+K [default: 5]"),
    Flag("fixed", "FIELDS", "model.fixed", Names, "Leave these as given: any of diffusivity,velocity,clearance"),
    Flag("misfit", "NAME", "fit.misfit", Plain, "centred, all or last [default: centred]"),
    Flag("optimizer", "NAME", "fit.optimizer", Plain, "lbfgs, lbfgs-b, gauss-newton, gauss-newton-line-search, gauss-newton-full, conjugate-gradient or gradient-descent [default: lbfgs]"),
    Flag("max-iterations", "N", "fit.max_iterations", Plain, "The most iterations [default: 500]"),
    Flag("prior-length", "MM", "prior.length", Plain, "Fix the prior, with this correlation length, instead of having it chosen"),
    Flag("plain", "", "fit.plain", Switch, "One plain fit: choose nothing, and leave out the uncertainty and the test for flow"),
    Flag("noise", "SIGMA", "fit.noise", Plain, "The deviation of a voxel's error [default: estimated]"),
]);

#[rustfmt::skip]
pub(super) const FORWARD: Group = Group("Forward run", &[
    Flag("duration", "MIN", "simulate.duration", Plain, "Minutes to run [default: to the window's end]"),
]);

#[rustfmt::skip]
pub(super) const COMPARE: Group = Group("Comparison", &[
    Flag("task", "NAME", "compare.task", Plain, "What each run does: calibrate or simulate [default: calibrate]"),
    Flag("forms", "NAMES", "compare.forms", Names, "Weak forms, with commas between them [default: all, if nothing else varies]"),
    Flag("models", "NAMES", "compare.models", Names, "Any of full,diffusion-only,advection-only"),
    Flag("optimizers", "NAMES", "compare.optimizers", Names, "Any that --optimizer takes"),
    Flag("cases", "NAMES", "compare.cases", Names, "Benchmark problems: any that --case takes"),
    Flag("sizes", "NAMES", "compare.sizes", Names, "Any of small,medium,large"),
]);

/// Taken by every command, so that a script can pass them to all.
#[rustfmt::skip]
const RUN: Group = Group("Run", &[
    Flag("device", "NAME", "model.device", Plain, "flex (or cpu), ndarray, wgpu or wgpu-f64; all but the first need a feature [default: flex]"),
    Flag("memory-budget", "MB", "model.memory_budget", Plain, "The memory for a run's states, beyond which they are recomputed [default: 1000]"),
]);

/// The study file, the flags of these groups, and `--set`.
pub(super) fn arguments(groups: &[Group]) -> Vec<Arg> {
    let study = Arg::new("study").value_name("STUDY").value_parser(value_parser!(PathBuf));
    let set = Arg::new("set").long("set").value_name("KEY=VALUE").action(ArgAction::Append).help_heading("Run");
    let mut arguments = vec![
        study.help("A study file, which flags override"),
        set.help("Set any key of the study, such as fit.plateau=0.01"),
    ];
    for Group(heading, flags) in groups.iter().chain([&RUN]) {
        arguments.extend(flags.iter().map(|&Flag(name, placeholder, _, kind, help)| {
            let argument = Arg::new(name).long(name).value_name(placeholder).help(help).help_heading(heading);
            match kind {
                Switch => argument.action(ArgAction::SetTrue),
                Paths => argument.num_args(1..).action(ArgAction::Append),
                _ => argument.allow_hyphen_values(placeholder == "U").allow_negative_numbers(true),
            }
        }));
    }
    arguments
}

/// The study that the command line describes.
pub(super) fn study(matches: &ArgMatches) -> Result<Study> {
    let (study, mut flags) =
        (matches.get_one::<PathBuf>("study").map_or_else(|| Ok(Study::default()), Study::read)?, Table::new());
    // Each flag is tried alone, so that an error can name it.
    let mut apply = |name: &str, mut overlay: Table| -> Result<()> {
        anchor(&mut overlay, Path::new(""))?;
        study.overlaid(overlay.clone()).map_err(|error| error.about(format_args!("--{name}")))?;
        merge(&mut flags, overlay);
        Ok(())
    };
    for &Flag(name, _, key, kind, _) in
        [INPUT, PHANTOM, MESH, MODEL, FIT, FORWARD, COMPARE, RUN].iter().flat_map(|group| group.1)
    {
        if !matches.try_contains_id(name).unwrap_or(false)
            || matches.value_source(name) != Some(ValueSource::CommandLine)
        {
            continue;
        }
        let texts: Vec<&str> =
            matches.try_get_many::<String>(name).into_iter().flatten().flatten().map(String::as_str).collect();
        let value = match kind {
            Plain => plain(texts[0]),
            Switch => true.into(),
            Literal => texts[0].into(),
            Paths => texts.into(),
            Names => texts[0].split(',').collect::<Vec<_>>().into(),
        };
        apply(name, setting(key, value))?;
    }
    for text in matches.get_many::<String>("set").into_iter().flatten() {
        let (key, value) = text.split_once('=').ok_or_else(|| input_error!("--set {text}: write it as KEY=VALUE"))?;
        apply(
            &format!("set {text}"),
            setting(key.trim(), value.trim().parse().unwrap_or_else(|_| plain(value.trim()))),
        )?;
    }
    let is_of_phantom = flags.contains_key("phantom");
    let study = study.overlaid(flags)?;
    require!(
        !is_of_phantom || study.input.frames.is_empty(),
        "the settings of a phantom mean nothing for a scan's --frames"
    );
    Ok(study)
}

fn plain(text: &str) -> Value {
    let number = |text: &str| {
        text.trim().parse::<i64>().map(Value::from).or_else(|_| text.trim().parse::<f64>().map(Value::from)).ok()
    };
    number(text)
        .or_else(|| text.split(',').map(number).collect::<Option<Vec<_>>>().map(Value::from))
        .unwrap_or_else(|| text.into())
}
