//! Properties of every space, over random cuts and refinements.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::geometry::Pieces;
use crate::geometry::quadrature::SimplexRule;
use crate::math::{Point, dot, indices, norm, sub};
use crate::ops::tape::to_vec;
use crate::ops::{Derivative, Discretization, WeakForm};
use crate::{MeshSettings, Region, Space};

/// A ball, cut by a plane near its centre and by the faces of its box, and with a slit to its centre.
fn spaces() -> impl Strategy<Value = Space> {
    let point = || [-1.0..1.0, -1.0..1.0, -1.0..1.0];
    (point(), point(), 1.0..2.2, 0.7..1.4, (0..2u8, 0..3u8, 0..2u8)).prop_map(
        |(centre, normal, radius, size, (uniform, boundary, depth)): (Point, Point, f64, f64, _)| {
            let level_set = move |p: Point| {
                let [x, y, z] = sub(p, centre);
                let slit = (0.2 - (x + 0.3 * z).abs()).min(y - 0.3);
                (norm(&[x, y, z]) - radius).max(dot(&[x, y, z], &normal) - 0.3).max(slit)
            };
            let region = Region::from_level_set([-2.0, -1.5, -1.7], [2.0, 1.6, 1.4], level_set).unwrap();
            let settings = MeshSettings::new(size * f64::from(1 + uniform)).with_uniform_levels(uniform);
            Space::new(&region, &settings.with_boundary_levels(boundary).with_quadrature(depth, 3)).unwrap()
        },
    )
}

fn quadratic(c: [f64; 10]) -> impl Fn(Point) -> f64 + Sync + Copy {
    move |[x, y, z]| dot(&c, &[1.0, x, y, z, x * x, y * y, z * z, x * y, y * z, z * x])
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 16, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn functions_are_not_negative_and_sum_to_one(space in spaces()) {
        let sums = space.probes().values(&vec![1.0; space.size()]).unwrap();
        prop_assert!(sums.iter().all(|sum| (sum - 1.0).abs() < 1e-13));
        prop_assert!(space.basis().truncation.data().iter().all(|&weight| weight > 0.0));
    }

    #[test]
    fn quadratics_are_reproduced(space in spaces(), c in prop::array::uniform10(-1.0..1.0f64)) {
        let probes = space.probes();
        let values = probes.values(&space.interpolate(quadratic(c))).unwrap();
        prop_assert!(probes.points().into_iter().zip(values).all(|(point, value)| (value - quadratic(c)(point)).abs() < 1e-11));
    }

    /// The volume side is what assembly computes, and the surface side is summed facet by facet.
    #[test]
    fn the_divergence_theorem_holds(space in spaces(), c in prop::array::uniform10(-1.0..1.0f64), axis in 0..3usize) {
        let mesh = &space.basis().mesh;
        let rule = SimplexRule::triangle(2);
        let ops = Discretization::new(&space);
        let mut flux = 0.0;
        let mut on_surface = 0.0;
        for (place, &element) in mesh.elements.iter().enumerate() {
            let (pieces, span) = space.pieces(place);
            for facet in pieces.facets {
                let corners = facet.map(|corner| mesh.position(element, corner.map(|t| t / span)));
                let normal = Pieces::area_vector(corners);
                let mean: f64 = rule.on(corners, 1.0).map(|(point, weight)| weight * quadratic(c)(point)).sum();
                flux += mean * normal[axis];
                on_surface += mean * norm(&normal);
            }
        }
        let integral = |form| to_vec(ops.assemble(form).unwrap().apply(ops.interpolate(quadratic(c))).unwrap().sum())[0];
        let divergence = integral(WeakForm::volume(ops.constant(1.0), Derivative::VALUE, Derivative::GRADIENT[axis]));
        prop_assert!((divergence - flux).abs() < 1e-10, "{divergence} against {flux}");
        prop_assert!((integral(WeakForm::boundary(ops.constant(1.0))) - on_surface).abs() < 1e-10);
    }
}

#[test]
fn a_box_has_as_many_functions_as_tensor_product_splines() {
    let region = Region::from_level_set([0.0; 3], [4.0, 3.0, 2.0], |_| -1.0).unwrap();
    let space = Space::new(&region, &MeshSettings::new(1.0).with_uniform_levels(1)).unwrap();
    assert_eq!(space.size(), indices([8 + 2, 6 + 2, 4 + 2]).count());
}
