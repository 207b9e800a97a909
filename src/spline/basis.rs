//! The THB basis of a mesh.
//!
//! On each element, a THB field is a combination of the 27 plain B-splines of the element's own
//! level. Kernels see only those *plain* splines; one sparse matrix holds all of the hierarchy
//! and truncation. B-spline `i` of a level covers its cells `i − 2` to `i`.

use std::array::from_fn;
use std::collections::{BTreeMap, HashMap, HashSet};

use sprs::CsMatI;

use super::{Element, Mesh};
use crate::Result;
use crate::error::require;
use crate::math::{Point, indices};
use crate::sparse::multiply;

/// Plain splines on one element.
pub(crate) const LOCAL: usize = 27;

/// The three quadratic B-splines on the unit interval, or their derivatives of some `order`.
#[inline(always)]
pub(crate) fn local_splines(t: f64, order: usize) -> [f64; 3] {
    let s = 1.0 - t;
    match order {
        0 => [0.5 * s * s, 0.5 + s * t, 0.5 * t * t],
        1 => [-s, s - t, t],
        _ => [1.0, -2.0, 1.0],
    }
}

pub(crate) struct Basis {
    pub mesh: Mesh,
    /// The THB functions, each named by the B-spline that it was truncated from.
    pub functions: Vec<Element>,
    /// The plain splines of each element.
    pub plain_of: Vec<[u32; LOCAL]>,
    /// Plain coefficients from THB coefficients, and its transpose.
    pub truncation: CsMatI<f64, u32>,
    pub truncation_transposed: CsMatI<f64, u32>,
}

impl Basis {
    pub fn new(mesh: Mesh) -> Self {
        let on = |element: Element| indices([3; 3]).map(move |step| element.shifted(step));
        let plain: HashSet<Element> = mesh.elements.iter().copied().flat_map(on).collect();
        let mut plain: Vec<Element> = plain.into_iter().collect();
        plain.sort_by_key(Element::order);
        let plain_places: HashMap<Element, u32> = plain.iter().copied().zip(0..).collect();
        let plain_of = (mesh.elements.iter())
            .map(|element| from_fn(|k| plain_places[&element.shifted([k % 3, k / 3 % 3, k / 9])]))
            .collect();

        let functions: Vec<Element> = plain.iter().copied().filter(|&spline| !meets_coarser(&mesh, spline)).collect();
        let places: HashMap<Element, u32> = functions.iter().copied().zip(0..).collect();
        let mut starts = vec![0];
        let mut columns = Vec::new();
        let mut weights = Vec::new();
        for &spline in &plain {
            let mut row = BTreeMap::new();
            expand(spline, 1.0, &places, &mut row);
            columns.extend(row.keys());
            weights.extend(row.values());
            starts.push(columns.len() as u32);
        }
        let truncation = CsMatI::new((plain.len(), functions.len()), starts, columns, weights);
        let truncation_transposed = truncation.transpose_view().to_csr();
        Self { mesh, functions, plain_of, truncation, truncation_transposed }
    }

    pub fn size(&self) -> usize {
        self.functions.len()
    }

    /// Checks that a field has a coefficient for each function.
    pub fn check_field(&self, found: usize) -> Result<()> {
        let expected = self.size();
        require!(
            found == expected,
            "a field has {found} coefficients, but its space has {expected} functions: is it from another mesh?"
        );
        Ok(())
    }

    pub fn plain_size(&self) -> usize {
        self.truncation.rows()
    }

    pub fn to_plain(&self, coefficients: &[f64]) -> Vec<f64> {
        multiply(&self.truncation, coefficients)
    }

    /// The transpose of [`Self::to_plain`]: loads on plain splines become loads on THB functions.
    pub fn collect_plain(&self, loads: &[f64]) -> Vec<f64> {
        multiply(&self.truncation_transposed, loads)
    }

    /// The middle of a function's untruncated support, in mm.
    pub fn centre(&self, function: Element) -> Point {
        self.mesh.position(function, [-0.5; 3])
    }
}

/// Whether a B-spline's support, judged within Ω, reaches into an element coarser than itself.
fn meets_coarser(mesh: &Mesh, spline: Element) -> bool {
    let coarser = |step: [usize; 3]| {
        let [i, j, k] = from_fn(|axis| spline.index[axis].checked_sub(step[axis] as u32));
        mesh.holder(Element { level: spline.level, index: [i?, j?, k?] }.ancestor(1))
    };
    spline.level > 0 && indices([3; 3]).any(|step| coarser(step).is_some())
}

/// Writes a plain spline's coefficient in terms of THB coefficients. That of an active function
/// owes nothing to coarser ones, which is truncation; any other comes from its eight parents by
/// the two-scale relation.
fn expand(spline: Element, weight: f64, places: &HashMap<Element, u32>, row: &mut BTreeMap<u32, f64>) {
    if let Some(&place) = places.get(&spline) {
        *row.entry(place).or_default() += weight;
        return;
    }
    for step in indices([2; 3]) {
        let share = |axis: usize| if step[axis] as u32 == spline.index[axis] % 2 { 0.75 } else { 0.25 };
        expand(spline.ancestor(1).shifted(step), weight * share(0) * share(1) * share(2), places, row);
    }
}
