//! Every flag that sets a key of the study, under its heading in `--help`.

use super::flag::Flag;
use super::flag::Takes::{
    FrameRange, Image, Images, Integer, Integers, MinuteRange, Name, Names, Nothing, Number, Numbers, Path, Scalar,
    Text, Vector,
};
use crate::field::{Declaration, Field, Kind};

/// Flags that a command takes together or not at all.
#[derive(Clone, Copy)]
pub(super) enum Group {
    Scan,
    Signal,
    Template,
    Phantom,
    Mesh,
    Model,
    Fit,
    Forward,
    Comparison,
    /// Taken by every command, so that a script can pass them to all.
    Run,
}

impl Group {
    pub const ALL: [Self; 10] = [
        Self::Scan,
        Self::Signal,
        Self::Template,
        Self::Phantom,
        Self::Mesh,
        Self::Model,
        Self::Fit,
        Self::Forward,
        Self::Comparison,
        Self::Run,
    ];

    pub fn heading(self) -> &'static str {
        match self {
            Self::Scan => "Scan",
            Self::Signal => "Signal to concentration",
            Self::Template => "Template",
            Self::Phantom => "Phantom",
            Self::Mesh => "Mesh",
            Self::Model => "Model",
            Self::Fit => "Fit",
            Self::Forward => "Forward run",
            Self::Comparison => "Comparison",
            Self::Run => "Run",
        }
    }

    pub fn flags(self) -> Vec<Flag> {
        match self {
            Self::Scan => scan(),
            Self::Signal => signal(),
            Self::Template => template(),
            Self::Phantom => phantom(),
            Self::Mesh => mesh(),
            Self::Model => model(),
            Self::Fit => fit(),
            Self::Forward => forward(),
            Self::Comparison => comparison(),
            Self::Run => run(),
        }
    }
}

#[rustfmt::skip]
fn scan() -> Vec<Flag> {
    vec![
        Flag::new("frames", "FILE", "input.frames", Images, "One 4-D file, one 3-D file for each frame, or a folder of them"),
        Flag::new("mask", "FILE", "input.mask", Image, "The domain [default: the labelled tissue of --labels]"),
        Flag::new("subject", "NAME", "input.subject", Text, "What the report calls the scan [default: its file]"),
        Flag::new("interval", "MIN", "input.interval", Number, "Minutes between frames, in place of the header's"),
        Flag::new("times", "MIN,MIN", "input.times", Numbers, "The minute of each frame, where they are not evenly spaced"),
        Flag::new("voxel-size", "MM", "input.voxel_size", Numbers, "One size, or X,Y,Z, in place of the header's"),
        Flag::new("baseline", "A:B", "input.baseline", FrameRange, "Subtract the mean of these frames [default: those before the tracer, if the frames are raw signal]"),
        Flag::new("change", "NAME", "input.change", Name, "Compare with the baseline by difference, or in percent [default: difference]"),
        Flag::new("specimen", "NAME", "input.specimen", Name, "brain, or generic, which assumes nothing of a head and needs no mask [default: brain]"),
        Flag::new("register", "", "input.register", Nothing, "Undo even the least motion of the head that can be told [default: from a quarter of a voxel]"),
        Flag::new("keep-motion", "", "input.keeps_motion", Nothing, "Leave the frames where they are, even if the head has moved"),
        Flag::new("keep-frames", "", "input.keeps_frames", Nothing, "Take the frames as they are: look for no baseline, leave none out, and only warn of a doubt that would stop the run"),
        Flag::new("reference", "FILE", "input.reference", Image, "A region without tracer, by which a drift of raw signal is corrected [default: tissue that tracer has not reached]"),
        Flag::new("keep-drift", "", "input.keeps_drift", Nothing, "Do not correct a drift or a jump of raw signal"),
        Flag::new("variable", "NAME", "input.variable", Text, "The frames' array, in MATLAB files that have several"),
        Flag::new("mask-variable", "NAME", "input.mask_variable", Text, "The mask's array"),
        Flag::new("skip-frames", "N,N", "input.skip_frames", Integers, "Leave these frames out; the others keep their numbers"),
        Flag::new("vector-axes", "NAME", "input.vector_axes", Name, "The axes of a vector image's components: ras, lps or fsl [default: by its header]"),
        Flag::new("labels", "ATLAS", "input.labels", Image, "Also give means by the regions of this image"),
        Flag::new("label-names", "CSV", "input.label_names", Path, "A table of labels and their names"),
        Flag::new("group-labels", "", "input.group_labels", Nothing, "Merge labels of one name; or FreeSurfer's into cortex, white matter, deep grey matter and fluid"),
        Flag::new("window", "A:B", "input.window", FrameRange, "Start at frame A and predict to B [default: from before the tracer arrives; if the surface is closed, from its peak]"),
    ]
}

#[rustfmt::skip]
fn signal() -> Vec<Flag> {
    vec![
        Flag::new("signal", "NAME", "input.signal", Name, "Convert the frames to mM: spgr, for a spoiled gradient echo; or t1, for T1 maps"),
        Flag::new("t1", "T1", "input.t1", Scalar, "T1 without tracer: a number, or a map [default for T1 maps: the baseline]"),
        Flag::new("t1-unit", "UNIT", "input.t1_unit", Name, "ms or s"),
        Flag::new("tr", "MS", "input.tr", Number, "The repetition time"),
        Flag::new("flip-angle", "DEGREES", "input.flip_angle", Number, "The flip angle"),
        Flag::new("relaxivity", "R1", "input.relaxivity", Number, "The tracer's, in 1/(mM s)"),
    ]
}

#[rustfmt::skip]
fn template() -> Vec<Flag> {
    vec![
        Flag::new("template", "FILE", "input.template", Path, "An image of another brain of the species, which is registered to the scan"),
        Flag::new("template-labels", "ATLAS", "input.template_labels", Path, "An atlas on that template, which then labels the scan"),
        Flag::new("template-map", "FILE", "input.template_map", Path, "In place of those, for a cohort's maps: on a template's grid, the x, y and z of each voxel in the scan"),
    ]
}

#[rustfmt::skip]
fn phantom() -> Vec<Flag> {
    vec![
        Flag::new("case", "NAME", "phantom.case", Name, "bath, bath-no-flow, bath-real-noise, bath-regions, bath-tensor, or with a closed surface smooth, no-flow, diffusion-dominated, advection-dominated, hot-spot, sharp-contrasts or high-noise"),
        Flag::new("seed", "N", "phantom.seed", Integer, "Seeds the fields, the tracer and the noise [default: 1]"),
    ]
}

#[rustfmt::skip]
fn mesh() -> Vec<Flag> {
    vec![
        Flag::new("discretization", "NAME", "model.discretization", Name, "splines, voxels, or auto: voxels if the surface is open, unless something is set that only splines have [default: auto]"),
        Flag::new("mesh-size", "MM", "mesh.size", Number, "Splines: the element size before refinement; 1 is the paper's inverse mesh [default: chosen from the mask]"),
        Flag::new("boundary-levels", "N", "mesh.boundary_levels", Integer, "Splines: how often elements at the surface are halved [default: 1 with --mesh-size, else 0]"),
        Flag::new("uniform-levels", "N", "mesh.uniform_levels", Integer, "Splines: how often every element is halved [default: 0]"),
    ]
}

#[rustfmt::skip]
fn model() -> Vec<Flag> {
    let mut flags = vec![
        Flag::new("surface", "NAME", "model.surface", Name, "closed, where tracer only leaves; open, to the fluid around it; or auto, by the data [default: auto]"),
        Flag::new("keep-mask", "", "model.keeps_mask", Nothing, "Take the mask as it is, even if the frames show the brain's edge elsewhere"),
        Flag::new("fluid", "FILE", "model.fluid", Image, "With an open surface: an image of the mask's voxels that are fluid, none, or auto [default: auto]"),
        Flag::new("surroundings", "C", "model.surroundings", Scalar, "With an open surface: a concentration, or a series of images [default: measured]"),
        Flag::new("source", "FILE|X,Y,Z", "model.source", Vector, "Where tracer is infused into the tissue: an image of a region, or a point in the world's mm"),
        Flag::new("source-times", "A:B", "model.source_times", MinuteRange, "When it is, in minutes since the series' first frame"),
        Flag::new("dose", "AMOUNT", "model.dose", Number, "All that is infused, in the images' unit times mm³. A calibration fits it"),
        Flag::new("epochs", "N,N", "model.epochs", Integers, "The fields may change at these frames, as with sleep or a drug"),
        Flag::new("scheme", "NAME", "model.scheme", Name, "backward-euler or sdirk2 [default: sdirk2 if the surface is open]"),
        Flag::new("form", "NAME", "model.form", Name, "Splines: skew, hughes-wells, conservative or advective [default: skew]"),
        Flag::new("stabilization", "NAME", "model.stabilization", Name, "Splines: none, supg or lagged [default: none]"),
        Flag::new("substeps", "N", "model.substeps", Integer, "Time steps from one frame to the next [default: 1, and more over hours unless --surface is closed]"),
        Flag::new("fields", "DIR", "model.fields", Path, "Earlier results, whose fields are used"),
    ];
    flags.extend(Field::all().map(of_field));
    flags.extend([
        Flag::new("adc", "FILE", "model.adc", Image, "Take D from this ADC map"),
        Flag::new("dti", "FILE", "model.dti", Image, "Take D and its shape from this diffusion tensor of water"),
        Flag::new("dti-layout", "NAME", "model.dti_layout", Name, "mrtrix, fsl, dipy or ants; needed unless the file states it"),
        Flag::new("adc-unit", "UNIT", "model.adc_unit", Name, "mm2/s, um2/ms, um2/s or m2/s"),
        Flag::new("adc-factor", "F", "model.adc_factor", Number, "The tracer's D over water's [default: 0.3]"),
        Flag::new("sealed", "SIDE", "model.sealed", Name, "No clearance on this side: dorsal, ventral, anterior, posterior, left or right"),
    ]);
    flags
}

fn of_field(field: Field) -> Flag {
    let Declaration { unit, placeholder, is_standard, guess, .. } = field.declaration();
    let is_vector = field.kind() == Kind::Vector;
    let uniform = if is_vector {
        format!("X,Y,Z in {unit}")
    } else if unit.is_empty() {
        "A number".into()
    } else {
        unit.into()
    };
    let from_frames = if field == Field::Velocity { " finite-differences," } else { "" };
    let default = if is_standard { guess.to_string() } else { "none, unless the surface is open".into() };
    let help = format!("{uniform}, an image,{from_frames} or none [default: {default}]");
    let takes = if is_vector { Vector } else { Scalar };
    Flag::new(field.name(), placeholder, &format!("model.{}", field.key()), takes, &help)
}

#[rustfmt::skip]
fn fit() -> Vec<Flag> {
    let fields = Field::all().map(Field::name).collect::<Vec<_>>().join(",");
    vec![
        Flag::new("fit-steps", "K", "fit.steps", Integer, "Fit on frames A to A+K [default: all; if the surface is closed, 5]"),
        Flag::new("fixed", "FIELDS", "model.fixed", Names, &format!("Leave these as given: any of {fields}")),
        Flag::new("by-region", "", "fit.by_region", Nothing, "Fit one value of each field for each region of --labels"),
        Flag::new("misfit", "NAME", "fit.misfit", Name, "voxels, centred, all or last [default: voxels; but centred for a closed surface in a plain fit, or with tracer around it]"),
        Flag::new("optimizer", "NAME", "fit.optimizer", Name, "lbfgs, lbfgs-b, gauss-newton, gauss-newton-line-search, gauss-newton-full, conjugate-gradient or gradient-descent [default: lbfgs]"),
        Flag::new("max-iterations", "N", "fit.max_iterations", Integer, "The most iterations [default: 500]"),
        Flag::new("prior-length", "MM", "prior.length", Number, "Fix the prior, with this correlation length, instead of having it chosen"),
        Flag::new("plain", "", "fit.plain", Nothing, "One plain fit: choose nothing, and leave out the uncertainty and the test for flow"),
        Flag::new("noise", "SIGMA", "fit.noise", Number, "The deviation of a voxel's error [default: estimated]"),
    ]
}

#[rustfmt::skip]
fn forward() -> Vec<Flag> {
    vec![
        Flag::new("duration", "MIN", "simulate.duration", Number, "Minutes to run [default: to the window's end]"),
    ]
}

#[rustfmt::skip]
fn comparison() -> Vec<Flag> {
    vec![
        Flag::new("task", "NAME", "compare.task", Name, "What each run does: calibrate or simulate [default: calibrate]"),
        Flag::new("discretizations", "NAMES", "compare.discretizations", Names, "Any of splines,voxels"),
        Flag::new("forms", "NAMES", "compare.forms", Names, "Weak forms, with commas between them [default: all, if nothing else varies]"),
        Flag::new("models", "NAMES", "compare.models", Names, "Any of full,diffusion-only,advection-only"),
        Flag::new("optimizers", "NAMES", "compare.optimizers", Names, "Any that --optimizer takes"),
        Flag::new("cases", "NAMES", "compare.cases", Names, "Benchmark problems: any that --case takes"),
        Flag::new("sizes", "NAMES", "compare.sizes", Names, "Any of small,medium,large"),
    ]
}

#[rustfmt::skip]
fn run() -> Vec<Flag> {
    vec![
        Flag::new("device", "NAME", "model.device", Name, "flex (or cpu), ndarray, wgpu or wgpu-f64; all but the first need a feature [default: flex]"),
        Flag::new("memory-budget", "MB", "model.memory_budget", Integer, "The memory for a run's states, beyond which they are recomputed [default: 1000]"),
    ]
}
