//! The THB basis of a mesh.
//!
//! On each element, a THB field is a combination of the 27 plain B-splines of the element's own
//! level. Kernels see only those *plain* splines; one sparse matrix holds all of the hierarchy
//! and truncation. B-spline `i` of a level covers its cells `i − 2` to `i`. It has one copy for
//! each connected piece of Ω there, and all that is said of splines holds for each copy.

use std::array::from_fn;
use std::collections::{BTreeMap, HashMap};

use sprs::CsMatI;

use super::stencil::stencils_needed;
use super::supports::Supports;
use super::{Element, LOCAL, Mesh};
use crate::Result;
use crate::error::require;
use crate::math::{Point, indices};
use crate::sparse::multiply;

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
    /// A plain spline is repeated for each further stencil that it needs. This is the first of each.
    pub(super) original: Vec<u32>,
    /// Plain coefficients from THB coefficients, and its transpose.
    pub truncation: CsMatI<f64, u32>,
    pub truncation_transposed: CsMatI<f64, u32>,
}

/// A plain spline. Names are ordered so that those along the first axis follow one another, also beside a gap.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Name {
    spline: Element,
    copy: usize,
    stencil: u16,
}

impl Name {
    fn at(supports: &Supports, spline: Element, place: usize) -> Self {
        Self { spline, copy: supports.copy_at(spline, place), stencil: 0 }
    }

    fn order(&self) -> impl Ord + use<> {
        let (level, k, j, i) = self.spline.order();
        (level, k, j, self.stencil, self.copy, i)
    }
}

/// The plain splines of a mesh, in order.
struct Plain {
    /// Each with a place that it covers.
    names: Vec<(Name, usize)>,
    numbers: HashMap<Name, u32>,
    of_places: Vec<[u32; LOCAL]>,
}

impl Plain {
    /// `stencil` is asked for by place and local spline.
    fn new(mesh: &Mesh, supports: &Supports, stencil: impl Fn(usize, usize) -> u16) -> Self {
        let name = |place: usize, k: usize| {
            let spline = mesh.elements[place].shifted([k % 3, k / 3 % 3, k / 9]);
            Name { stencil: stencil(place, k), ..Name::at(supports, spline, place) }
        };
        let mut covered = HashMap::new();
        for place in 0..mesh.elements.len() {
            covered.extend((0..LOCAL).map(|k| (name(place, k), place)));
        }
        let mut names = Vec::from_iter(covered);
        names.sort_by_key(|(name, _)| name.order());
        let numbers: HashMap<Name, u32> = names.iter().map(|&(name, _)| name).zip(0..).collect();
        let of_places = (0..mesh.elements.len()).map(|place| from_fn(|k| numbers[&name(place, k)])).collect();
        Self { names, numbers, of_places }
    }
}

impl Basis {
    pub fn new(mesh: Mesh) -> Self {
        let supports = Supports::new(&mesh);
        let mut plain = Plain::new(&mesh, &supports, |_, _| 0);
        if supports.is_any_split() {
            let stencils = stencils_needed(&plain.of_places, plain.names.len());
            plain = Plain::new(&mesh, &supports, |place, k| stencils[place][k]);
        }
        let original = plain.names.iter().map(|&(name, _)| plain.numbers[&Name { stencil: 0, ..name }]).collect();

        let is_active = |name: &Name| name.stencil == 0 && !supports.meets_coarser(name.spline, name.copy);
        let active: Vec<Name> = plain.names.iter().map(|&(name, _)| name).filter(is_active).collect();
        let numbers: HashMap<Name, u32> = active.iter().copied().zip(0..).collect();
        let mut starts = vec![0];
        let mut columns = Vec::new();
        let mut weights = Vec::new();
        for &(name, place) in &plain.names {
            let function_of = |spline: Element| numbers.get(&Name::at(&supports, spline, place)).copied();
            let mut row = BTreeMap::new();
            expand(name.spline, 1.0, &function_of, &mut row);
            columns.extend(row.keys());
            weights.extend(row.values());
            starts.push(columns.len() as u32);
        }
        let truncation = CsMatI::new((plain.names.len(), active.len()), starts, columns, weights);
        let truncation_transposed = truncation.transpose_view().to_csr();
        let functions = active.iter().map(|name| name.spline).collect();
        Self { mesh, functions, plain_of: plain.of_places, original, truncation, truncation_transposed }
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

/// Writes a plain spline's coefficient in terms of THB coefficients. That of an active function
/// owes nothing to coarser ones, which is truncation; any other comes from its eight parents by
/// the two-scale relation.
fn expand(spline: Element, weight: f64, function_of: &impl Fn(Element) -> Option<u32>, row: &mut BTreeMap<u32, f64>) {
    if let Some(function) = function_of(spline) {
        *row.entry(function).or_default() += weight;
        return;
    }
    for step in indices([2; 3]) {
        let share = |axis: usize| if step[axis] as u32 == spline.index[axis] % 2 { 0.75 } else { 0.25 };
        expand(spline.ancestor(1).shifted(step), weight * share(0) * share(1) * share(2), function_of, row);
    }
}
