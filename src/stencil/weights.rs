//! What each cell takes from its neighbours, and the kernels that read it.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::Layout;
use super::real::{LANES, Lanes, Real, lanes, lanes_at};
use crate::machine::parallel::split_at_ends;
use crate::machine::simd::{keep_lanes, vectorised};

/// Enough work to pay for waking a thread. No split follows the number of threads, so results do not depend on it.
const CHUNKS_PER_TASK: usize = 2048;

/// The part W of a matrix diag(d) − W, with two numbers for each link: what its first cell takes from the second, and
/// what the second takes from the first.
#[derive(Debug)]
pub(crate) struct Weights<T> {
    layout: Arc<Layout>,
    arms: Vec<Lanes<T>>,
}

/// The sums of the sizes of a vector's entries, and of their changes in a sweep.
#[derive(Clone, Copy, Default)]
pub(super) struct Progress {
    pub size: f64,
    pub change: f64,
}

/// The equation that a sweep relaxes, but for its weights.
#[derive(Clone, Copy)]
pub(super) struct Equation<'a, T> {
    /// 1/d.
    pub inverse: &'a [T],
    pub load: &'a [T],
}

impl<T: Real> Weights<T> {
    pub fn new(layout: &Arc<Layout>, of_links: impl IntoIterator<Item = [f64; 2]>) -> Self {
        let mut arms = vec![[T::default(); LANES]; layout.starts.len()];
        let entries = arms.as_flattened_mut();
        for (lanes, weights) in layout.lanes_of_links.iter().zip(of_links) {
            (0..2).for_each(|end| entries[lanes[end] as usize] = T::of(weights[end]));
        }
        Self { layout: layout.clone(), arms }
    }

    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    pub fn of_links(&self) -> impl Iterator<Item = [f64; 2]> {
        let entries = self.arms.as_flattened();
        self.layout.lanes_of_links.iter().map(|lanes| lanes.map(|lane| entries[lane as usize].widened()))
    }

    pub fn transposed(&self) -> Self {
        Self::new(&self.layout, self.of_links().map(|[first, second]| [second, first]))
    }

    /// sum −= (diag(d) − W) x.
    pub fn subtract_product(&self, diagonal: &[T], x: &[T], sum: &mut [T]) {
        let tasks = sum.as_chunks_mut().0.par_chunks_mut(CHUNKS_PER_TASK).enumerate();
        tasks.for_each(|(task, sums)| {
            vectorised!(wide, |_| {
                for (chunk, sum) in (task * CHUNKS_PER_TASK..).zip(sums) {
                    let [diagonal, own] = [lanes_at(diagonal, chunk * LANES), lanes_at(x, chunk * LANES)];
                    let taken = self.add_neighbours(chunk, x, 0, *sum);
                    *sum = lanes(|lane| taken[lane] - diagonal[lane] * own[lane]);
                    keep_lanes();
                }
            })
        });
    }

    /// Adds to each weight the derivative by it of −`factor` · λᵀ A x, where A's columns sum to given numbers; and to
    /// `by_sums` those by these numbers.
    pub fn add_derivatives(&mut self, factor: f64, adjoint: &[T], x: &[T], by_sums: &mut [T]) {
        let layout = &*self.layout;
        let factor = T::of(factor);
        let chunks = layout.size() / LANES;
        let tasks: Vec<Range<usize>> =
            (0..chunks).step_by(CHUNKS_PER_TASK).map(|first| first..chunks.min(first + CHUNKS_PER_TASK)).collect();
        let parts = split_at_ends(&mut self.arms, tasks.iter().map(|task| layout.arms(task.clone()).end));
        let by_sums = by_sums.as_chunks_mut::<LANES>().0.par_chunks_mut(CHUNKS_PER_TASK);
        parts.into_par_iter().zip(by_sums).zip(tasks).for_each(|((sums, by_sums), task)| {
            vectorised!(wide, |_| {
                let mut sums = sums.iter_mut();
                for (chunk, by_sum) in task.zip(by_sums) {
                    let [own, state] = [lanes_at(adjoint, chunk * LANES), lanes_at(x, chunk * LANES)];
                    *by_sum = lanes(|lane| by_sum[lane] - factor * own[lane] * state[lane]);
                    for (&start, sum) in layout.starts[layout.arms(chunk..chunk + 1)].iter().zip(&mut sums) {
                        let [other, source] = [lanes_at(adjoint, start as usize), lanes_at(x, start as usize)];
                        *sum = lanes(|lane| sum[lane] + factor * (own[lane] - other[lane]) * source[lane]);
                        keep_lanes();
                    }
                }
            })
        });
    }

    /// Moves the cells of one colour `factor` times the way to where their own equations hold.
    pub(super) fn relax(&self, colour: usize, factor: f64, equation: Equation<T>, x: &mut [T]) -> Progress {
        let half = self.layout.half;
        let factor = T::of(factor);
        if !self.layout.is_bipartite {
            return vectorised!(wide, |_| {
                let mut sums = Sums::default();
                for chunk in [0..half / LANES, half / LANES..x.len() / LANES][colour].clone() {
                    let target = self.target(chunk, equation, x, 0);
                    sums.advance(&mut x.as_chunks_mut().0[chunk], target, factor);
                }
                sums.total()
            });
        }
        let (first, second) = x.split_at_mut(half);
        let (own, start, others, offset) =
            if colour == 0 { (first, 0, &*second, half) } else { (second, half, &*first, 0) };
        let relax_part = |(task, part): (usize, &mut [Lanes<T>])| {
            vectorised!(wide, |_| {
                let mut sums = Sums::default();
                for (chunk, values) in (start / LANES + task * CHUNKS_PER_TASK..).zip(part) {
                    sums.advance(values, self.target(chunk, equation, others, offset), factor);
                }
                sums.total()
            })
        };
        let own = own.as_chunks_mut().0;
        if own.len() <= CHUNKS_PER_TASK {
            return relax_part((0, own));
        }
        let parts: Vec<Progress> = own.par_chunks_mut(CHUNKS_PER_TASK).enumerate().map(relax_part).collect();
        parts.into_iter().fold(Progress::default(), Progress::and)
    }

    /// (b + W x) / d. `x` starts at the slot `offset`.
    #[inline(always)]
    fn target(&self, chunk: usize, equation: Equation<T>, x: &[T], offset: usize) -> Lanes<T> {
        let sum = self.add_neighbours(chunk, x, offset, lanes_at(equation.load, chunk * LANES));
        let inverse = lanes_at(equation.inverse, chunk * LANES);
        lanes(|lane| sum[lane] * inverse[lane])
    }

    #[inline(always)]
    fn add_neighbours(&self, chunk: usize, x: &[T], offset: usize, mut sum: Lanes<T>) -> Lanes<T> {
        let arms = self.layout.arms(chunk..chunk + 1);
        for (weights, &start) in self.arms[arms.clone()].iter().zip(&self.layout.starts[arms]) {
            let neighbours = lanes_at(x, start as usize - offset);
            sum = lanes(|lane| sum[lane] + weights[lane] * neighbours[lane]);
            keep_lanes();
        }
        sum
    }
}

impl Progress {
    pub fn and(self, other: Self) -> Self {
        Self { size: self.size + other.size, change: self.change + other.change }
    }
}

/// [`Progress`], lane by lane.
#[derive(Default)]
struct Sums<T> {
    sizes: Lanes<T>,
    changes: Lanes<T>,
}

impl<T: Real> Sums<T> {
    #[inline(always)]
    fn advance(&mut self, values: &mut Lanes<T>, target: Lanes<T>, factor: T) {
        let before = *values;
        let after = lanes(|lane| before[lane] + factor * (target[lane] - before[lane]) + T::FLOOR - T::FLOOR);
        self.sizes = lanes(|lane| self.sizes[lane] + after[lane].size());
        self.changes = lanes(|lane| self.changes[lane] + (after[lane] - before[lane]).size());
        *values = after;
        keep_lanes();
    }

    #[inline(always)]
    fn total(self) -> Progress {
        let [size, change] = [self.sizes, self.changes].map(|sums| sums.iter().map(|sum| sum.widened()).sum());
        Progress { size, change }
    }
}
