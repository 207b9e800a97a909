//! Awkward masks as domains.

use std::f64::consts::PI;

use glymph::image::{Grid, Mask};
use glymph::ops::WeakForm;
use glymph::study::{Brain, Model};
use glymph::transport::Schedule;
use glymph::{MeshSettings, Point};
use ndarray::Array3;

use crate::common::*;
use crate::conservation::{balance, worst_loss};

pub fn mask(shape: [usize; 3], voxel: Point, inside: impl Fn(Point) -> bool) -> Mask {
    let grid = Grid::regular(shape, voxel).unwrap();
    Mask::new(grid, Array3::from_shape_fn(shape, |(i, j, k)| inside(grid.world([i, j, k]))).view()).unwrap()
}

fn radius([x, y, z]: Point, centre: f64) -> f64 {
    (x - centre).hypot(y).hypot(z)
}

/// Checks volume, conservation and the projection, and gives the area.
fn check(mask: &Mask) -> f64 {
    let brain = Brain::new(mask, &MeshSettings::new(1.0), &Model::default()).unwrap();
    let ops = brain.ops();
    let one = brain.ops().interpolate(|_| 1.0);
    assert_close(scalar(brain.transport().integral(one.clone()).unwrap()), mask.volume(), 1e-9, "volume");
    assert!(
        worst_loss(&balance(brain.transport(), &random_fields(ops, 1), &Schedule::uniform(5.0, 3).unwrap())) < 1e-10
    );

    let smooth: Vec<f64> = mask.centres().into_iter().map(|[x, y, z]| 5.0 + 0.5 * x + 0.1 * y * z).collect();
    let gapped: Vec<f64> =
        smooth.iter().enumerate().map(|(n, &value)| if n % 7 == 0 { f64::NAN } else { value }).collect();
    assert!(distance(&brain.sample(&brain.project(&gapped).unwrap()).unwrap(), &smooth) < 0.01);
    scalar(ops.assemble(WeakForm::boundary(ops.constant(1.0))).unwrap().apply(one).unwrap().sum())
}

#[test]
fn a_ball_of_voxels_has_the_area_of_a_ball() {
    for (shape, voxel) in [([24; 3], [0.25; 3]), ([40, 40, 13], [0.15, 0.15, 0.45])] {
        assert_close(check(&mask(shape, voxel, |p| radius(p, 0.0) < 2.5)), 4.0 * PI * 2.5 * 2.5, 0.03, "area");
    }
}

#[test]
fn a_hole_adds_its_surface() {
    let shell = mask([30; 3], [0.2; 3], |p| (1.2..2.6).contains(&radius(p, 0.0)));
    assert_close(check(&shell), 4.0 * PI * (1.2 * 1.2 + 2.6 * 2.6), 0.03, "area");
}

#[test]
fn islands_and_stray_voxels_work() {
    let islands =
        mask([61, 21, 21], [0.2; 3], |p| radius(p, -4.0) < 1.7 || radius(p, 4.0) < 1.4 || radius(p, 0.0) < 0.1);
    assert_close(check(&islands), 4.0 * PI * (1.7 * 1.7 + 1.4 * 1.4), 0.03, "area");
}

#[test]
fn a_mask_is_closed_where_it_touches_the_edge_of_the_image() {
    // Smoothing rounds the twelve edges, which costs some area.
    assert_close(check(&mask([20; 3], [0.2; 3], |_| true)), 6.0 * 16.0, 0.1, "area");
}
