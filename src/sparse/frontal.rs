//! Multifrontal LU, on the tree of a nested dissection.
//!
//! Each node eliminates its own unknowns from a dense *front* [[A, B], [C, D]], and hands D − C A⁻¹ B to its parent.
//! Pivots are sought only within A, which is enough where the symmetric part is positive definite. So the factors have the
//! fill of a Cholesky factorisation, far less than those of faer's sparse LU, and the subtrees run side by side.

use faer::linalg::matmul::matmul;
use faer::linalg::solvers::{PartialPivLu, Solve};
use faer::{Accum, Mat, MatRef, Par};
use rayon::prelude::*;

use super::direct::column;
use super::dissection::{Dissection, Node};
use crate::machine::parallel::split_at_ends;

pub(super) struct FrontalLu(Front);

struct Front {
    /// A.
    pivots: PartialPivLu<f64>,
    /// A⁻¹ B.
    upper: Mat<f64>,
    /// C.
    lower: Mat<f64>,
    children: Vec<Front>,
}

/// A matrix and its transpose in compressed rows of one pattern.
struct Entries<'a> {
    matrix: &'a sprs::CsMatI<f64, u32>,
    mirrored: &'a [f64],
}

impl FrontalLu {
    pub fn new(dissection: &Dissection, matrix: &sprs::CsMatI<f64, u32>) -> Self {
        let by_columns = matrix.to_csc();
        let entries = Entries { matrix, mirrored: by_columns.data() };
        Self(Front::new(dissection, &dissection.root, &entries).0)
    }

    pub fn solve(&self, dissection: &Dissection, b: &[f64], transpose: bool) -> Vec<f64> {
        let mut x: Vec<f64> = dissection.order.iter().map(|&unknown| b[unknown as usize]).collect();
        self.0.forward(&dissection.root, &mut x, transpose);
        self.0.backward(&dissection.root, &mut x, &[], transpose);
        dissection.ranks.iter().map(|&rank| x[rank as usize]).collect()
    }
}

impl Front {
    /// Also gives the update for the parent.
    fn new(dissection: &Dissection, node: &Node, entries: &Entries) -> (Self, Mat<f64>) {
        let (children, updates): (Vec<_>, Vec<_>) =
            node.children.par_iter().map(|child| Self::new(dissection, child, entries)).unzip();
        let mut front = entries.first_met_by(dissection, node);
        for (child, update) in node.children.iter().zip(updates) {
            for (j, &column) in child.places_in_parent.iter().enumerate() {
                let sums = front.col_as_slice_mut(column);
                child.places_in_parent.iter().zip(update.col_as_slice(j)).for_each(|(&row, term)| sums[row] += term);
            }
        }

        let (a, b, c, d) = front.as_ref().split_at(node.own.len(), node.own.len());
        let pivots = a.partial_piv_lu();
        let upper = pivots.solve(b);
        let mut update = d.to_owned();
        matmul(&mut update, Accum::Add, c, &upper, -1.0, Par::Seq);
        (Self { pivots, upper, lower: c.to_owned(), children }, update)
    }

    /// `x` holds the unknowns of the node's subtree. Gives what they add to the right-hand side of its border.
    fn forward(&self, node: &Node, x: &mut [f64], transpose: bool) -> Vec<f64> {
        let (below, own) = x.split_at_mut(x.len() - node.own.len());
        let of_children = self.children.par_iter().zip(&node.children).zip(parts(node, below));
        let updates: Vec<_> = of_children.map(|((front, child), x)| front.forward(child, x, transpose)).collect();
        let mut front = [own, &vec![0.0; node.border.len()][..]].concat();
        for (child, update) in node.children.iter().zip(updates) {
            child.places_in_parent.iter().zip(update).for_each(|(&place, term)| front[place] += term);
        }

        let mut border = front.split_off(own.len());
        own.copy_from_slice(&front);
        if transpose {
            subtract_product(&mut border, self.upper.transpose(), own);
        } else {
            self.pivots.solve_in_place(column(own));
            subtract_product(&mut border, self.lower.as_ref(), own);
        }
        border
    }

    /// `border` is the solution there.
    fn backward(&self, node: &Node, x: &mut [f64], border: &[f64], transpose: bool) {
        let (below, own) = x.split_at_mut(x.len() - node.own.len());
        if transpose {
            subtract_product(own, self.lower.transpose(), border);
            self.pivots.solve_transpose_in_place(column(own));
        } else {
            subtract_product(own, self.upper.as_ref(), border);
        }

        let known = [&*own, border].concat();
        self.children.par_iter().zip(&node.children).zip(parts(node, below)).for_each(|((front, child), x)| {
            let border: Vec<f64> = child.places_in_parent.iter().map(|&place| known[place]).collect();
            front.backward(child, x, &border, transpose);
        });
    }
}

impl Entries<'_> {
    /// A node's front, with the entries that no node below it has taken.
    fn first_met_by(&self, dissection: &Dissection, node: &Node) -> Mat<f64> {
        let size = node.own.len() + node.border.len();
        let mut front = Mat::zeros(size, size);
        for (i, &unknown) in dissection.order[node.own.clone()].iter().enumerate() {
            for stored in self.matrix.indptr().outer_inds_sz(unknown as usize) {
                let rank = dissection.ranks[self.matrix.indices()[stored] as usize];
                if let Some(j) = node.place_of(rank as usize) {
                    front[(i, j)] = self.matrix.data()[stored];
                    front[(j, i)] = self.mirrored[stored];
                }
            }
        }
        front
    }
}

/// The unknowns of each child's subtree.
fn parts<'a>(node: &Node, below: &'a mut [f64]) -> Vec<&'a mut [f64]> {
    let start = node.own.start - below.len();
    split_at_ends(below, node.children.iter().map(|child| child.own.end - start))
}

/// `sum` −= `matrix` x.
fn subtract_product(sum: &mut [f64], matrix: MatRef<f64>, x: &[f64]) {
    matmul(column(sum), Accum::Add, matrix, MatRef::from_column_major_slice(x, x.len(), 1), -1.0, Par::Seq);
}
