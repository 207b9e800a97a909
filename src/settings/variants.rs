//! The studies that a comparison runs.

use toml::{Table, Value};

use super::comparing::{Comparing, Size, Terms, Variant};
use super::phantom::Case;
use super::study::Study;
use super::tables::{merge, remove, setting};
use crate::Result;
use crate::error::require;
use crate::optimize::Method;
use crate::transport::Form;

/// The most runs in one comparison.
const MAX_RUNS: usize = 10_000;

/// For each size: the elements that fill the mask; or for a bath on voxels, their edge in mm.
const ELEMENTS: [i64; 3] = [400, 1600, 6400];
const VOXEL_SIZES: [f64; 3] = [0.6, 0.4, 0.3];
/// Such a bath rises and falls within this many intervals.
const BATH_STEPS: i64 = 17;

impl Variant {
    /// A variant whose `settings` are written as in a study file.
    pub fn new(name: &str, settings: &str) -> Result<Self> {
        settings.parse::<Study>()?;
        Ok(Self { name: name.into(), settings: settings.parse().unwrap_or_default() })
    }

    fn of(name: impl ToString, key: &str, value: impl Into<toml::Value>) -> Self {
        Self { name: name.to_string(), settings: setting(key, value) }
    }
}

impl Comparing {
    /// Lets the settings with these keys hold in every variant too, as flags override all else in a study. It says where they do
    /// so, and where a list of what is compared sets them aside.
    pub(crate) fn yield_to(&mut self, keys: &[String]) -> Vec<String> {
        let varied = [
            ("model.form", "forms", !self.forms.is_empty() || self.is_empty()),
            ("model.discretization", "discretizations", !self.discretizations.is_empty()),
            ("fit.optimizer", "optimizers", !self.optimizers.is_empty()),
            ("phantom.case", "cases", !self.cases.is_empty()),
            ("mesh.elements", "sizes", !self.sizes.is_empty()),
        ];
        let mut warnings = Vec::new();
        for key in keys {
            for variant in &mut self.variants {
                if let Some(value) = remove(&mut variant.settings, key) {
                    warnings.push(format!(
                        "the given {key} is used in the variant `{}` too, in place of its {value}",
                        variant.name
                    ));
                }
            }
            let list = varied.iter().find(|&&(own, _, is_varied)| is_varied && own == key);
            warnings.extend(list.map(|(_, list, _)| {
                format!("the given {key} is not used, since the {list} are compared: give --{list}")
            }));
        }
        warnings
    }

    /// Whether it names nothing to compare.
    fn is_empty(&self) -> bool {
        *self == Self { task: self.task, ..Self::default() }
    }

    /// The studies of the problems, by name.
    pub(crate) fn problems(&self, base: &Study) -> Result<Vec<(String, Study)>> {
        require!(
            self.cases.is_empty() || base.input.frames.is_empty(),
            "cases are phantoms, so a scan's --frames cannot be given too"
        );
        require!(
            self.sizes.is_empty() || base.mesh.size.is_none(),
            "sizes set the mesh, so --mesh-size cannot be given too"
        );
        let own_case = base
            .phantom
            .as_ref()
            .map(|phantom| phantom.case)
            .filter(|_| base.input.frames.is_empty() && !self.sizes.is_empty());
        let mut cases = Vec::from_iter(self.cases.iter().map(|&case| (case.name(), Some(case))));
        cases.extend(self.cases.is_empty().then_some(("", own_case)));
        let mut sizes = Vec::from_iter(self.sizes.iter().map(|&size| (size.name(), Some(size))));
        sizes.extend(self.sizes.is_empty().then_some(("", None)));
        let mut problems = Vec::new();
        for (case_name, case) in cases {
            for &(size_name, size) in &sizes {
                problems.push(Variant { name: joined(case_name, size_name), settings: benchmark_settings(case, size) });
            }
        }
        combine(base, [problems])
    }

    /// The studies that run on one problem, by name, before optimizers are varied.
    pub(crate) fn contenders(&self, problem: &Study, has_optimizers: bool) -> Result<Vec<(String, Study)>> {
        let forms = if self.is_empty() && !has_optimizers { Form::ALL } else { &self.forms };
        let model = |terms: &Terms| match terms {
            Terms::Full => Variant { name: terms.to_string(), ..Variant::default() },
            Terms::DiffusionOnly => Variant::of(terms, "model.velocity", "none"),
            Terms::AdvectionOnly => Variant::of(terms, "model.diffusivity", "none"),
        };
        let forms = forms.iter().map(|form| Variant::of(form, "model.form", form.name()));
        let discretizations =
            self.discretizations.iter().map(|choice| Variant::of(choice, "model.discretization", choice.name()));
        let lists = [
            discretizations.collect(),
            self.variants.clone(),
            self.models.iter().map(model).collect(),
            forms.collect(),
        ];
        let mut studies = combine(problem, lists)?;
        // Runs must differ only in what is compared.
        let needs_splines = |(_, study): &(String, Study)| study.setting_of_splines().is_some();
        if self.optimizers.contains(&Method::FullGaussNewton) || studies.iter().any(needs_splines) {
            studies.iter_mut().for_each(|(_, study)| *study = study.preferring_splines());
        }
        Ok(studies)
    }
}

/// What a case and a size set.
pub(crate) fn benchmark_settings(case: Option<Case>, size: Option<Size>) -> Table {
    let mut table = Table::new();
    let mut set = |key: &str, value: Value| merge(&mut table, setting(key, value));
    let is_on_voxels = case.is_some_and(Case::is_on_voxels);
    case.into_iter().for_each(|case| set("phantom.case", case.name().into()));
    if is_on_voxels {
        set("model.surface", "open".into());
        set("model.keeps_mask", true.into());
        set("model.fluid", "none".into());
    }
    if case == Some(Case::BathRegions) {
        set("fit.by_region", true.into());
    }
    match size.map(|size| size as usize) {
        Some(size) if is_on_voxels => {
            set("phantom.voxel_size", VOXEL_SIZES[size].into());
            set("phantom.mesh_size", (1.5 * VOXEL_SIZES[size]).into());
            set("phantom.steps", BATH_STEPS.into());
        }
        Some(size) => set("mesh.elements", ELEMENTS[size].into()),
        None => {}
    }
    table
}

fn combine<const N: usize>(base: &Study, lists: [Vec<Variant>; N]) -> Result<Vec<(String, Study)>> {
    let mut studies = vec![(String::new(), Study { compare: None, ..base.clone() })];
    for list in lists.iter().filter(|list| !list.is_empty()) {
        require!(studies.len() * list.len() <= MAX_RUNS, "a comparison may have {MAX_RUNS} runs");
        let vary = |((name, study), variant): (&(String, Study), &Variant)| {
            let study = study
                .overlaid(variant.settings.clone())
                .map_err(|error| error.about(format_args!("variant `{}`", variant.name)))?;
            Ok((joined(name, &variant.name), study))
        };
        studies = studies
            .iter()
            .flat_map(|study| list.iter().map(move |variant| (study, variant)))
            .map(vary)
            .collect::<Result<_>>()?;
    }
    Ok(studies)
}

pub(crate) fn joined(first: &str, second: &str) -> String {
    if first.is_empty() || second.is_empty() { format!("{first}{second}") } else { format!("{first}, {second}") }
}
