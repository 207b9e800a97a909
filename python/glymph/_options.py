"""The keywords of each function, with their types. `.ci/options.py` writes this file from the flags."""

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

from numpy.typing import ArrayLike

from . import _types
from ._parts import Part


class _Study(TypedDict, total=False):
    study: _types.Path | None
    affine: ArrayLike | None


class _Parts(TypedDict, total=False):
    parts: Sequence[Part] | None


class _Job(TypedDict, total=False):
    threads: _types.Integer | None
    progress: bool | None
    callback: _types.Callback | None


class _Output(TypedDict, total=False):
    out: _types.Path | None
    """Where results go"""
    overwrite: bool | None
    """Replace earlier results there, once the new ones are complete"""


class _Run(TypedDict, total=False):
    set: Mapping[str, Any] | None
    """Set any key of the study, such as fit.plateau=0.01"""
    device: _types.Name | None
    """flex (or cpu), ndarray, wgpu or wgpu-f64; all but the first need a feature [default: flex]"""
    memory_budget: _types.Integer | None
    """The memory for a run's states, beyond which they are recomputed [default: 1000]"""


class _Images(TypedDict, total=False):
    frames: _types.Images | None
    """One 4-D file, one 3-D file for each frame, or a folder of them"""
    mask: _types.Image | None
    """The domain [default: the labelled tissue of --labels]"""


class _Scan(TypedDict, total=False):
    subject: _types.Text | None
    """What the report calls the scan [default: its file]"""
    interval: _types.Number | None
    """Minutes between frames, in place of the header's"""
    times: _types.Numbers | None
    """The minute of each frame, where they are not evenly spaced"""
    voxel_size: _types.Numbers | None
    """One size, or X,Y,Z, in place of the header's"""
    baseline: _types.FrameRange | None
    """Subtract the mean of these frames [default: those before the tracer, if the frames are raw signal]"""
    change: _types.Name | None
    """Compare with the baseline by difference, or in percent [default: difference]"""
    specimen: _types.Name | None
    """brain, or generic, which assumes nothing of a head and needs no mask [default: brain]"""
    register: bool | None
    """Undo even the least motion of the head that can be told [default: from a quarter of a voxel]"""
    keep_motion: bool | None
    """Leave the frames where they are, even if the head has moved"""
    keep_frames: bool | None
    """Take the frames as they are: look for no baseline, leave none out, and only warn of a doubt that would stop the
    run"""
    reference: _types.Image | None
    """A region without tracer, by which a drift of raw signal is corrected [default: tissue that tracer has not
    reached]"""
    keep_drift: bool | None
    """Do not correct a drift or a jump of raw signal"""
    variable: _types.Text | None
    """The frames' array, in MATLAB files that have several"""
    mask_variable: _types.Text | None
    """The mask's array"""
    skip_frames: _types.Integers | None
    """Leave these frames out; the others keep their numbers"""
    vector_axes: _types.Name | None
    """The axes of a vector image's components: ras, lps or fsl [default: by its header]"""
    labels: _types.Image | None
    """Also give means by the regions of this image"""
    label_names: _types.Path | None
    """A table of labels and their names"""
    group_labels: bool | None
    """Merge labels of one name; or FreeSurfer's into cortex, white matter, deep grey matter and fluid"""
    window: _types.FrameRange | None
    """Start at frame A and predict to B [default: from before the tracer arrives; if the surface is closed, from its
    peak]"""


class _Template(TypedDict, total=False):
    template: _types.Path | None
    """An image of another brain of the species, which is registered to the scan"""
    template_labels: _types.Path | None
    """An atlas on that template, which then labels the scan"""
    template_map: _types.Path | None
    """In place of those, for a cohort's maps: on a template's grid, the x, y and z of each voxel in the scan"""


class _SignalToConcentration(TypedDict, total=False):
    signal: _types.Name | None
    """Convert the frames to mM: spgr, for a spoiled gradient echo; or t1, for T1 maps"""
    t1: _types.Scalar | None
    """T1 without tracer: a number, or a map [default for T1 maps: the baseline]"""
    t1_unit: _types.Name | None
    """ms or s"""
    tr: _types.Number | None
    """The repetition time"""
    flip_angle: _types.Number | None
    """The flip angle"""
    relaxivity: _types.Number | None
    """The tracer's, in 1/(mM s)"""


class _Cohort(TypedDict, total=False):
    primary: _types.Names | None
    """The main outcomes, as FIELD or FIELD:REGION, such as diffusivity,peak:thalamus. They are adjusted only among
    themselves"""
    factors: _types.Names | None
    """Two columns whose levels make the groups. Each is tested, and so is their interaction"""
    effect: _types.Number | None
    """The ratio for which the animals of another study are counted [default: 0.8]"""
    pairs: str | None
    """The column that names the animal, if each was scanned in several groups"""
    covariates: _types.Names | None
    """Columns of numbers or words that the ratios are adjusted for, such as age,sex"""
    jobs: _types.Integer | None
    """Subjects to fit at once [default: one for each thread, as far as the memory allows]"""
    step: str | None
    """Do one step alone, as a job of a cluster: list, choose, fit (with --subject) or gather"""


class _Mesh(TypedDict, total=False):
    discretization: _types.Name | None
    """splines, voxels, or auto: voxels if the surface is open, unless something is set that only splines have [default:
    auto]"""
    mesh_size: _types.Number | None
    """Splines: the element size before refinement; 1 is the paper's inverse mesh [default: chosen from the mask]"""
    boundary_levels: _types.Integer | None
    """Splines: how often elements at the surface are halved [default: 1 with --mesh-size, else 0]"""
    uniform_levels: _types.Integer | None
    """Splines: how often every element is halved [default: 0]"""


class _Model(TypedDict, total=False):
    surface: _types.Name | None
    """closed, where tracer only leaves; open, to the fluid around it; or auto, by the data [default: auto]"""
    keep_mask: bool | None
    """Take the mask as it is, even if the frames show the brain's edge elsewhere"""
    fluid: _types.Image | None
    """With an open surface: an image of the mask's voxels that are fluid, none, or auto [default: auto]"""
    surroundings: _types.Scalar | None
    """With an open surface: a concentration, or a series of images [default: measured]"""
    source: _types.Vector | None
    """Where tracer is infused into the tissue: an image of a region, or a point in the world's mm"""
    source_times: _types.MinuteRange | None
    """When it is, in minutes since the series' first frame"""
    dose: _types.Number | None
    """All that is infused, in the images' unit times mm³. A calibration fits it"""
    epochs: _types.Integers | None
    """The fields may change at these frames, as with sleep or a drug"""
    scheme: _types.Name | None
    """backward-euler or sdirk2 [default: sdirk2 if the surface is open]"""
    form: _types.Name | None
    """Splines: skew, hughes-wells, conservative or advective [default: skew]"""
    stabilization: _types.Name | None
    """Splines: none, supg or lagged [default: none]"""
    substeps: _types.Integer | None
    """Time steps from one frame to the next [default: 1, and more over hours unless --surface is closed]"""
    fields: _types.Path | None
    """Earlier results, whose fields are used"""
    diffusivity: _types.Scalar | None
    """mm²/min, an image, or none [default: 0.005]"""
    velocity: _types.Vector | None
    """X,Y,Z in mm/min, an image, finite-differences, or none [default: 0]"""
    clearance: _types.Scalar | None
    """mm/min, an image, or none [default: 0.005]"""
    uptake: _types.Scalar | None
    """1/min, an image, or none [default: none, unless the surface is open]"""
    partition: _types.Scalar | None
    """A number, an image, or none [default: none, unless the surface is open]"""
    through_flow: _types.Scalar | None
    """mm/min, an image, or none [default: none, unless the surface is open]"""
    adc: _types.Image | None
    """Take D from this ADC map"""
    dti: _types.Image | None
    """Take D and its shape from this diffusion tensor of water"""
    dti_layout: _types.Name | None
    """mrtrix, fsl, dipy or ants; needed unless the file states it"""
    adc_unit: _types.Name | None
    """mm2/s, um2/ms, um2/s or m2/s"""
    adc_factor: _types.Number | None
    """The tracer's D over water's [default: 0.3]"""
    sealed: _types.Name | None
    """No clearance on this side: dorsal, ventral, anterior, posterior, left or right"""


class _Fit(TypedDict, total=False):
    fit_steps: _types.Integer | None
    """Fit on frames A to A+K [default: all; if the surface is closed, 5]"""
    fixed: _types.Names | None
    """Leave these as given: any of diffusivity,velocity,clearance,uptake,partition,through-flow"""
    by_region: bool | None
    """Fit one value of each field for each region of --labels"""
    misfit: _types.Name | None
    """voxels, centred, all or last [default: voxels; but centred for a closed surface in a plain fit, or with tracer
    around it]"""
    optimizer: _types.Name | None
    """lbfgs, lbfgs-b, gauss-newton, gauss-newton-line-search, gauss-newton-full, conjugate-gradient or gradient-descent
    [default: lbfgs]"""
    max_iterations: _types.Integer | None
    """The most iterations [default: 500]"""
    prior_length: _types.Number | None
    """Fix the prior, with this correlation length, instead of having it chosen"""
    plain: bool | None
    """One plain fit: choose nothing, and leave out the uncertainty and the test for flow"""
    noise: _types.Number | None
    """The deviation of a voxel's error [default: estimated]"""


class _Resume(TypedDict, total=False):
    resume: bool | None
    """Go on from where an interrupted run into --out stopped"""


class _Phantom(TypedDict, total=False):
    case: _types.Name | None
    """bath, bath-no-flow, bath-real-noise, bath-regions, bath-tensor, or with a closed surface smooth, no-flow,
    diffusion-dominated, advection-dominated, hot-spot, sharp-contrasts or high-noise"""
    seed: _types.Integer | None
    """Seeds the fields, the tracer and the noise [default: 1]"""


class _ForwardRun(TypedDict, total=False):
    duration: _types.Number | None
    """Minutes to run [default: to the window's end]"""


class _Comparison(TypedDict, total=False):
    task: _types.Name | None
    """What each run does: calibrate or simulate [default: calibrate]"""
    discretizations: _types.Names | None
    """Any of splines,voxels"""
    forms: _types.Names | None
    """Weak forms, with commas between them [default: all, if nothing else varies]"""
    models: _types.Names | None
    """Any of full,diffusion-only,advection-only"""
    cases: _types.Names | None
    """Benchmark problems: any that --case takes"""
    sizes: _types.Names | None
    """Any of small,medium,large"""


class PrepareOptions(
    _Study,
    _Output,
    _Run,
    _Images,
    _Scan,
    _Template,
    _SignalToConcentration,
    _Job,
):
    pass


class CohortOptions(
    _Study,
    _Output,
    _Cohort,
    _Run,
    _Images,
    _Scan,
    _Template,
    _Mesh,
    _Model,
    _Fit,
    _SignalToConcentration,
    _Job,
):
    pass


class CalibrateOptions(
    _Study,
    _Parts,
    _Output,
    _Resume,
    _Run,
    _Scan,
    _Mesh,
    _Model,
    _Fit,
    _Phantom,
    _SignalToConcentration,
    _Job,
):
    pass


class SimulateOptions(
    _Study,
    _Parts,
    _Output,
    _Run,
    _Scan,
    _Mesh,
    _Model,
    _ForwardRun,
    _Phantom,
    _SignalToConcentration,
    _Job,
):
    pass


class CompareOptions(
    _Study,
    _Parts,
    _Output,
    _Run,
    _Comparison,
    _Scan,
    _Mesh,
    _Model,
    _Fit,
    _ForwardRun,
    _Phantom,
    _SignalToConcentration,
    _Job,
):
    pass


class RegisterOptions(
    _Study,
    _Output,
    _Run,
    _Scan,
    _SignalToConcentration,
    _Job,
):
    pass


class ConvertOptions(
    _Study,
    _Output,
    _Run,
    _Scan,
    _SignalToConcentration,
    _Job,
):
    pass


class CorrectOptions(
    _Study,
    _Output,
    _Run,
    _Scan,
    _Mesh,
    _Model,
    _Phantom,
    _SignalToConcentration,
    _Job,
):
    pass


class PhantomOptions(
    _Study,
    _Output,
    _Run,
    _Phantom,
    _Images,
    _Scan,
    _Mesh,
    _SignalToConcentration,
    _Job,
):
    pass


class DemoOptions(
    _Study,
    _Parts,
    _Output,
    _Resume,
    _Run,
    _Phantom,
    _Images,
    _Scan,
    _Mesh,
    _Model,
    _Fit,
    _SignalToConcentration,
    _Job,
):
    pass


class InspectOptions(
    _Study,
    _Run,
    _Scan,
    _Mesh,
    _SignalToConcentration,
    _Job,
):
    pass


class CheckGradientOptions(
    _Study,
    _Run,
    _Scan,
    _Mesh,
    _Model,
    _Fit,
    _Phantom,
    _SignalToConcentration,
    _Job,
):
    pass


class ProblemOptions(
    _Study,
    _Parts,
    _Run,
    _Scan,
    _Mesh,
    _Model,
    _Fit,
    _Phantom,
    _SignalToConcentration,
):
    pass


class SimulationOptions(
    _Study,
    _Parts,
    _Run,
    _Scan,
    _Mesh,
    _Model,
    _ForwardRun,
    _Phantom,
    _SignalToConcentration,
):
    pass
