//! Each group's mean maps and their ratios, in the space of the template that the subjects were registered to.

use std::fs;
use std::path::Path;

use crate::error::require;
use crate::field::Field;
use crate::image::{Image, Marks, Mask};
use crate::math::{Point, extremes, finite_mean};
use crate::results::names::{MAPS, TISSUE, image_file};
use crate::statistics::cohort::{Cohort, LEVEL, MapTest, PEAK};
use crate::study::cohort::Subject;
use crate::text::slug;
use crate::{Error, Result};

/// The values of one field, in the voxels of the template where every subject has one.
struct Stack {
    field: &'static str,
    title: String,
    voxels: Mask,
    /// For each voxel, that of each subject.
    logarithms: Vec<Vec<f64>>,
}

/// Reads the subjects' `results`, and writes the maps to a `stage`. Those are of D, and of the other main outcomes that have one.
pub(super) fn add_maps(cohort: &mut Cohort, subjects: &[Subject], results: &Path, stage: &Path) -> Result<()> {
    let included = subjects.iter().zip(&cohort.subjects).filter(|(_, member)| member.is_included());
    let (placed, others): (Vec<&Subject>, Vec<&Subject>) =
        included.map(|(subject, _)| subject).partition(|subject| subject.study.input.template_map.is_some());
    if placed.is_empty() {
        return Ok(());
    }
    let fields = [Field::Uptake.key(), PEAK].into_iter().filter(|field| cohort.questions.asks_for(field));
    let quantities = cohort.quantities();
    let stack = |field: &'static str| {
        let title = quantities.iter().find(|quantity| quantity.field == field)?.title.clone();
        Some(Stack::read(field, title, &placed, results))
    };
    let stacks = match others.first() {
        Some(other) => Err(Error::Input(format!("{} was not registered to the template", other.name))),
        None => [Field::Diffusivity.key()].into_iter().chain(fields).filter_map(stack).collect::<Result<Vec<_>>>(),
    };
    match stacks {
        Ok(stacks) => cohort.maps = compare(cohort, &stacks, stage)?,
        Err(error) => cohort.warnings.push(format!("there are no maps of the groups: {error}")),
    }
    Ok(())
}

fn compare(cohort: &Cohort, stacks: &[Stack], stage: &Path) -> Result<Vec<MapTest>> {
    fs::create_dir_all(stage.join(MAPS)).map_err(Error::writing(stage))?;
    // All fields are one family.
    let effects = cohort.compare_voxels(&Vec::from_iter(stacks.iter().flat_map(|stack| stack.logarithms.clone())));
    let mut tests = Vec::new();
    let mut start = 0;
    for Stack { field, title, voxels, logarithms } in stacks {
        // A name may have no letter that a file's can.
        let write = |aspect: &str, number: usize, name: &str, values: &[f64]| {
            let stem = format!("{MAPS}/{}", format!("{field}_{aspect}_{number}_{}", slug(name)).trim_end_matches('_'));
            voxels.scatter(&[values])?.write(stage.join(image_file(&stem))).map(|()| stem)
        };
        for (number, group) in (1..).zip(cohort.groups()) {
            let is_in = Vec::from_iter(cohort.included().map(|member| member.group == group));
            let mean = |values: &Vec<f64>| {
                finite_mean(values.iter().zip(&is_in).filter(|pair| *pair.1).map(|pair| *pair.0)).exp()
            };
            write("mean", number, group, &Vec::from_iter(logarithms.iter().map(mean)))?;
        }
        let own = start..start + voxels.count();
        start = own.end;
        for (number, effect) in (1..).zip(&effects) {
            let p = &effect.p_adjusted[own.clone()];
            tests.push(MapTest {
                field: field.to_string(),
                title: title.clone(),
                term: effect.term.clone(),
                group: effect.group.clone(),
                voxels: p.len(),
                findings: p.iter().filter(|&&p| p < LEVEL).count(),
                p_adjusted: extremes(p.iter().copied())[0],
                ratio_map: write("ratio", number, &effect.group, &effect.ratios[own.clone()])?,
                p_map: write("p_adjusted", number, &effect.group, p)?,
            });
        }
    }
    Ok(tests)
}

impl Stack {
    fn read(field: &'static str, title: String, subjects: &[&Subject], results: &Path) -> Result<Self> {
        let mut template = None;
        let mut lists = Vec::new();
        for (Subject { name, .. }, path) in
            subjects.iter().filter_map(|own| Some((own, own.study.input.template_map.as_ref()?)))
        {
            let places = Image::read(path)?;
            require!(places.volumes() == 3, "the template map of {name} does not have three volumes");
            let whole: &Mask = match &mut template {
                Some(whole) => whole,
                absent => absent.insert(Mask::whole(places.grid())?),
            };
            require!(whole.grid().matches(places.grid()), "{name} and {} have different templates", subjects[0].name);
            let read = |stem: &str| Image::read(results.join(name).join(image_file(stem)));
            let (tissue, map) = (read(TISSUE)?, read(field)?.where_positive());
            let value = |world: Point| match tissue.nearest(world) {
                Some(mark) if mark > 0.0 => map.interpolate(0, world).ln(),
                _ => f64::NAN,
            };
            let places = whole.gather(&places)?;
            lists
                .push(Vec::from_iter((0..whole.count()).map(|voxel| value([0, 1, 2].map(|axis| places[axis][voxel])))));
        }
        let whole = template.expect("there is a subject");
        let is_shared = |voxel: usize| lists.iter().all(|list| list[voxel].is_finite());
        let voxels = Marks::of_those(&whole, is_shared).to_mask();
        let voxels =
            voxels.ok_or_else(|| Error::Input("no voxel of the template lies in every subject's tissue".into()))?;
        let shared = (0..whole.count()).filter(|&voxel| is_shared(voxel));
        let logarithms = shared.map(|voxel| lists.iter().map(|list| list[voxel]).collect()).collect();
        Ok(Self { field, title, voxels, logarithms })
    }
}
