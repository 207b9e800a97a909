//! No tracer crosses a gap that is narrower than an element.

use glymph::burn::tensor::Tensor;
use glymph::image::{Grid, Mask};
use glymph::ops::Discretization;
use glymph::study::{Brain, Model, StoredFields};
use glymph::transport::{Fields, Schedule, Transport};
use glymph::{MeshSettings, Point, Region, Space};
use ndarray::Array3;

use crate::common::*;

const SHAPE: [usize; 3] = [22, 16, 14];
const VOXEL: f64 = 0.5;

/// A voxel's side of a sheet; those on the sheet have 0.
type Side = fn([i32; 3]) -> i32;

/// The second and the third are as thin as a sheet can be: their banks share edges or corners of voxels.
const SHEETS: [Side; 3] = [|[i, ..]| i - 10, |[i, j, _]| i + j - 18, |[i, j, k]| i - j + k - 9];

/// An ellipsoid that a sheet of one voxel cuts in two, and the side of each of its voxels.
fn parted(side: Side) -> (Mask, Vec<f64>) {
    let is_inside = |(i, j, k): (usize, usize, usize)| {
        let offsets = [(i as f64 - 10.5) / 9.5, (j as f64 - 7.5) / 6.5, (k as f64 - 6.5) / 5.5];
        dot(&offsets, &offsets) < 1.0 && side([i, j, k].map(|index| index as i32)) != 0
    };
    let grid = Grid::regular(SHAPE, [VOXEL; 3]).unwrap();
    let mask = Mask::new(grid, Array3::from_shape_fn(SHAPE, is_inside).view()).unwrap();
    let index_of = |centre: Point| [0, 1, 2].map(|axis| (centre[axis] / VOXEL + SHAPE[axis] as f64 / 2.0) as i32);
    let sides: Vec<f64> = mask.centres().into_iter().map(|centre| f64::from(side(index_of(centre)) > 0)).collect();
    assert!(sides.contains(&0.0) && sides.contains(&1.0));
    (mask, sides)
}

fn meshes() -> [MeshSettings; 2] {
    [MeshSettings::new(1.7).with_boundary_levels(0), MeshSettings::new(2.3)]
}

/// After an hour of diffusion and flow.
fn spread(brain: &Brain, initial: Tensor<1>) -> Tensor<1> {
    let mut fields = random_fields(brain.ops(), 1);
    fields.clearance = None;
    brain.transport().simulate(&fields, initial, &Schedule::uniform(20.0, 3).unwrap()).unwrap().last()
}

fn greatest_on_the_empty_side(values: &[f64], sides: &[f64]) -> f64 {
    values.iter().zip(sides).map(|(value, side)| (value * (1.0 - side)).abs()).fold(0.0, f64::max)
}

#[test]
fn two_parts_stay_independent_to_rounding() {
    for (sheet, side) in SHEETS.into_iter().enumerate() {
        let (mask, sides) = parted(side);
        for mesh in meshes() {
            let brain = Brain::new(&mask, &mesh, &Model::default()).unwrap();
            let later = brain.sample(&spread(&brain, brain.project(&sides).unwrap())).unwrap();
            let leak = greatest_on_the_empty_side(&later, &sides);
            assert!(leak < 1e-7, "sheet {sheet}, {mesh:?}: {leak:e}");
            assert!(dot(&later, &sides) > 0.3 * dot(&sides, &sides));
        }
    }
}

#[test]
fn splines_that_span_the_gap_leak() {
    let (mask, sides) = parted(SHEETS[0]);
    let brain = Brain::new(&mask, &meshes()[0].with_gaps_kept(false), &Model::default()).unwrap();
    let later = brain.sample(&spread(&brain, brain.project(&sides).unwrap())).unwrap();
    assert!(greatest_on_the_empty_side(&later, &sides) > 0.1);
}

#[test]
fn a_jump_across_the_gap_survives_a_file_and_another_mesh() {
    let (mask, sides) = parted(SHEETS[1]);
    let [from, to] = meshes().map(|mesh| Brain::new(&mask, &mesh, &Model::default()).unwrap());
    let diffusivity = Vec::from_iter(sides.iter().map(|side| 0.01 + 0.02 * side));
    let fields = Fields::new().with_diffusivity(from.project(&diffusivity).unwrap());
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("fields.glymph");
    StoredFields::new(&from, &fields).unwrap().write(&path).unwrap();
    for brain in [from, to] {
        let moved = StoredFields::read(&path).unwrap().transfer(&brain).unwrap().diffusivity.unwrap();
        let error = distance(&brain.sample(&moved).unwrap(), &diffusivity);
        assert!(error < 1e-6, "{error:e}");
    }
}

/// A block with a slit that ends within it.
fn fold() -> Region {
    let level_set = |[x, y, z]: Point| {
        let slit = (0.15 - (x - 0.1).abs()).min(y + 1.0);
        ((x / 2.4).powi(2) + (y / 2.7).powi(2) + (z / 1.4).powi(2) - 1.0).max(slit)
    };
    Region::from_level_set([-2.5, -3.0, -1.5], [2.5, 3.0, 1.5], level_set).unwrap()
}

#[test]
fn a_fold_keeps_constants_and_mass() {
    for mesh in [MeshSettings::new(1.0), MeshSettings::new(1.0).with_boundary_levels(0).with_quadrature(2, 3)] {
        let space = Space::new(&fold(), &mesh).unwrap();
        assert!(space.size() > Space::new(&fold(), &mesh.with_gaps_kept(false)).unwrap().size());
        let points: Vec<Point> = random(900, 3, -1.3..1.3).as_chunks().0.into();
        let ones = space.sampler(&points).unwrap().values(&vec![1.0; space.size()]).unwrap();
        assert!(distance(&ones, &[1.0; 300]) < 1e-14);

        let ops = Discretization::new(&space);
        let transport = Transport::new(&ops).unwrap();
        let fields = random_fields(&ops, 1);
        let run = transport.simulate(&fields, random_field(&ops, 9, 0.0..2.0), &Schedule::uniform(5.0, 3).unwrap());
        for balance in transport.balance(&fields, &run.unwrap()).unwrap() {
            assert!(balance.delta_m.abs() < 1e-9 * balance.mass, "{balance:?}");
        }
    }
}
