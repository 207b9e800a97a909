//! Where maps differ between groups: a t-test in each voxel, against the greatest t that any voxel gets when the subjects are
//! shuffled. That holds the chance of any false finding however the voxels depend on each other (Nichols and Holmes, 2002).
//!
//! What is shuffled are the residuals of the other columns of the design (Freedman and Lane, 1983), and in a paired design only
//! those of one animal.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, Par};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::design::{Basis, Column, Design, distinct};
use super::member::Member;
use crate::math::{dot, norm, scaled};

pub(crate) const PERMUTATIONS: usize = 2000;

/// The voxels that are taken through all permutations at a time.
const VOXELS: usize = 128;

/// One comparison of one field's maps.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct MapTest {
    pub field: String,
    pub title: String,
    /// As in an effect.
    pub term: String,
    pub group: String,
    /// Those that all subjects have, and those of them that differ.
    pub voxels: usize,
    pub findings: usize,
    /// The least adjusted p.
    pub p_adjusted: f64,
    /// The stems of its two images.
    pub ratio_map: String,
    pub p_map: String,
}

/// A comparison in each voxel.
pub(crate) struct VoxelEffects {
    pub term: String,
    pub group: String,
    pub ratios: Vec<f64>,
    /// Over all voxels and all comparisons.
    pub p_adjusted: Vec<f64>,
}

/// A tested column, with the directions of the others before it.
struct Contrast {
    others: Basis,
    direction: Vec<f64>,
    length: f64,
}

/// `logarithms` has the value of each member, for each voxel.
pub(super) fn compare_voxels(design: &Design, members: &[&Member], logarithms: &[Vec<f64>]) -> Vec<VoxelEffects> {
    let orders = orders(members);
    let mut greatest = vec![0.0; orders.len()];
    let mut found = Vec::new();
    for (n, column) in design.columns.iter().enumerate().filter(|(_, column)| column.is_asked()) {
        let Some(contrast) = Contrast::new(&design.beside(n), &column.values) else { continue };
        let shuffled = contrast.shuffled(&orders);
        let parts: Vec<_> = logarithms.par_chunks(VOXELS).map(|voxels| contrast.squares(&shuffled, voxels)).collect();
        let mut squares = Vec::new();
        for (own, of_orders) in parts {
            squares.extend(own);
            greatest.iter_mut().zip(of_orders).for_each(|(greatest, own)| *greatest = own.max(*greatest));
        }
        let ratio = |values: &Vec<f64>| (dot(&contrast.direction, values) / contrast.length).exp();
        found.push((column, Vec::from_iter(logarithms.iter().map(ratio)), squares));
    }
    greatest.sort_by(f64::total_cmp);
    // An order that gives the groups as they are ties with them, but for rounding.
    let p =
        |square: &f64| 1.0 - greatest.partition_point(|&own| own < square * (1.0 - 1e-9)) as f64 / orders.len() as f64;
    let effects = |(column, ratios, squares): (&Column, _, Vec<f64>)| VoxelEffects {
        term: column.term.clone(),
        group: column.level.clone(),
        ratios,
        p_adjusted: squares.iter().map(p).collect(),
    };
    found.into_iter().map(effects).collect()
}

/// Of the members. The first leaves them as they are.
fn orders(members: &[&Member]) -> Vec<Vec<usize>> {
    let animals = Vec::from_iter(members.iter().map(|member| member.pair.as_deref().unwrap_or_default()));
    let scans_of = |animal: &str| Vec::from_iter((0..animals.len()).filter(|&n| animals[n] == animal));
    let blocks = Vec::from_iter(distinct(animals.iter().copied()).into_iter().map(scans_of));
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    let mut orders = vec![Vec::from_iter(0..animals.len()); PERMUTATIONS];
    for order in &mut orders[1..] {
        for block in &blocks {
            let mut shuffled = block.clone();
            shuffled.shuffle(&mut rng);
            block.iter().zip(shuffled).for_each(|(&place, other)| order[place] = other);
        }
    }
    orders
}

impl Contrast {
    /// `None` if the design cannot tell its coefficient, or its error.
    fn new(others: &[&[f64]], tested: &[f64]) -> Option<Self> {
        let mut basis = Basis::of(others);
        let direction = (basis.extend(tested) && basis.0.len() < tested.len()).then(|| basis.0.pop())??;
        Some(Self { length: dot(&direction, tested), direction, others: basis })
    }

    /// A row for its own direction and for each other, in each order.
    fn shuffled(&self, orders: &[Vec<usize>]) -> Mat<f64> {
        let directions = Vec::from_iter([&self.direction].into_iter().chain(&self.others.0));
        let count = directions.len();
        Mat::from_fn(orders.len() * count, self.direction.len(), |row, n| {
            directions[row % count][orders[row / count][n]]
        })
    }

    /// The square of t, but for the degrees of freedom that all contrasts share: in each voxel as it is, and the greatest in each order.
    fn squares(&self, shuffled: &Mat<f64>, voxels: &[Vec<f64>]) -> (Vec<f64>, Vec<f64>) {
        let unit = |values: &Vec<f64>| {
            let rest = self.others.rest_of(values);
            scaled(1.0 / norm(&rest).max(1e-12), &rest)
        };
        let residuals = Vec::from_iter(voxels.iter().map(unit));
        let residuals = Mat::from_fn(shuffled.ncols(), voxels.len(), |n, voxel| residuals[voxel][n]);
        let mut shares = Mat::zeros(shuffled.nrows(), voxels.len());
        matmul(&mut shares, Accum::Replace, shuffled, &residuals, 1.0, Par::Seq);
        let count = 1 + self.others.0.len();
        let square = |shares: &[f64]| {
            shares[0].powi(2) / (1.0 - shares.iter().map(|share| share * share).sum::<f64>()).max(1e-12)
        };
        let mut greatest = vec![0.0; shuffled.nrows() / count];
        let mut of_voxel = |voxel: usize| {
            let shares = shares.col_as_slice(voxel);
            greatest
                .iter_mut()
                .zip(shares.chunks(count))
                .for_each(|(greatest, own)| *greatest = square(own).max(*greatest));
            square(&shares[..count])
        };
        (Vec::from_iter((0..voxels.len()).map(&mut of_voxel)), greatest)
    }
}
