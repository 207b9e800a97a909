//! Evaluation and assembly, as the CPU's kernels do them, but on all elements at once.

use std::array::from_fn;

use burn::tensor::{Int, Tensor};

use crate::Result;
use crate::machine::simd::Baseline;
use crate::math::{indices, linear_index};
use crate::ops::Places;
use crate::ops::backend::Engine;
use crate::ops::cells::{Cells, Lanes, Shape, entry};
use crate::ops::form::{Integrand, Measure};
use crate::spline::LOCAL;

/// The geometry of a space on a device. The first axis of each tensor is the element.
pub(in crate::ops) struct Tables {
    /// The THB functions on each element, padded to one number.
    functions: Places,
    /// The share of each plain spline in each of those functions.
    extraction: Tensor<3>,
    /// By axis and order: the splines at the nodes.
    at_nodes: [[Tensor<3>; 3]; 3],
    /// By axis, and orders of test and trial function: their products, in powers.
    products: [[[Tensor<3>; 3]; 3]; 3],
    /// For Ω and for Γ: takes nodal values to their moments.
    weights: [Tensor<3>; 2],
    /// Where each entry of an element matrix stands after the contractions.
    entries: Tensor<1, Int>,
}

/// Refuses a mesh whose largest table, which has 5³ moments for each node, is past the device's limit on a buffer.
pub(in crate::ops) fn check_buffers(elements: usize, nodes_per_axis: usize, engine: &Engine) -> Result<()> {
    let what = format!("a mesh of {elements} elements");
    engine.require_buffer(elements * 125 * nodes_per_axis.pow(3), &what, "raise --mesh-size")
}

impl Tables {
    pub fn new(cells: &Cells, engine: &Engine) -> Self {
        match cells.nodes.len() {
            3 => Self::with_nodes::<3>(cells, engine),
            _ => Self::with_nodes::<5>(cells, engine),
        }
    }

    fn with_nodes<const P: usize>(cells: &Cells, engine: &Engine) -> Self {
        let basis = cells.space.basis();
        let count = cells.space.elements();
        let lanes = || {
            cells
                .batches
                .iter()
                .flat_map(|batch| batch.elements.iter().enumerate().map(move |(lane, &element)| (batch, lane, element)))
        };
        let table = |rows: usize, columns: usize, entries: &dyn Fn(&Shape) -> Vec<Lanes>| {
            let values =
                lanes().flat_map(|(batch, lane, _)| entries(&batch.shape).into_iter().map(move |entry| entry.0[lane]));
            engine.floats(values.collect(), [count, rows, columns])
        };

        let parts = |element: usize| {
            basis.plain_of[element]
                .map(|plain| basis.truncation.outer_view(plain as usize).expect("a row for each plain spline"))
        };
        let functions_on = |(_, _, element)| {
            let functions: std::collections::BTreeSet<usize> =
                parts(element).iter().flat_map(|row| row.indices()).map(|&f| f as usize).collect();
            Vec::from_iter(functions)
        };
        let functions: Vec<Vec<usize>> = lanes().map(functions_on).collect();
        let width = functions.iter().map(Vec::len).max().unwrap_or(LOCAL);
        let mut extraction = vec![0.0; count * width * LOCAL];
        for (row, ((_, _, element), functions)) in lanes().zip(&functions).enumerate() {
            for (slot, &function) in (row * width..).zip(functions) {
                extraction[slot * LOCAL..][..LOCAL]
                    .copy_from_slice(&parts(element).map(|part| part.get(function).copied().unwrap_or(0.0)));
            }
        }

        let nodes = P * P * P;
        let span = P + 4;
        let along_axis = cells.interpolation::<P>();
        let cube = indices([P; 3]).flat_map(|power| {
            indices([P; 3]).map(move |node| (0..3).map(|a| along_axis[power[a]][node[a]].0[0]).product())
        });
        let interpolation = engine.floats(cube.collect(), [1, nodes, nodes]);
        let shifts = indices([5; 3])
            .flat_map(|k| indices([P; 3]).map(move |j| linear_index([span; 3], from_fn(|a| k[a] + j[a]))));
        let shifts = engine.places(shifts);
        let weights = |measure: Measure| {
            let moments = table(1, span.pow(3), &|shape| {
                shape.moments(measure).map_or(vec![Lanes::ZERO; span.pow(3)], <[Lanes]>::to_vec)
            });
            moments.select(2, shifts.clone()).reshape([count, 125, nodes]).matmul(interpolation.clone())
        };
        Self {
            functions: Places::new(
                engine,
                functions.iter().flat_map(|own| (0..width).map(|slot| own[slot % own.len()])),
                basis.size(),
            ),
            extraction: engine.floats(extraction, [count, width, LOCAL]),
            at_nodes: from_fn(|axis| {
                from_fn(|order| table(P, 3, &|shape| shape.at_nodes::<P>(Baseline, axis, order, &cells.nodes).concat()))
            }),
            products: from_fn(|axis| {
                from_fn(|test| {
                    from_fn(|trial| table(9, 5, &|shape| shape.products(Baseline, axis, [test, trial]).concat()))
                })
            }),
            weights: [Measure::Volume, Measure::Surface].map(weights),
            entries: engine
                .places(indices([3; 3]).flat_map(|test| indices([3; 3]).map(move |trial| entry(test, trial)))),
        }
    }

    /// A field's coefficients on each element, as a row.
    pub fn gather(&self, field: Tensor<1>) -> Tensor<3> {
        let [count, width, _] = self.extraction.dims();
        self.functions.gather(field).reshape([count, 1, width])
    }

    /// The transpose of [`gather`](Self::gather), for values that are zero on the padding.
    pub fn scatter(&self, local: Tensor<3>) -> Tensor<1> {
        self.functions.scatter(local.flatten(0, 2))
    }

    pub fn evaluate(&self, field: Tensor<1>, orders: [usize; 3]) -> Tensor<2> {
        contract(from_fn(|axis| &self.at_nodes[axis][orders[axis]]), self.gather(field).matmul(self.extraction.clone()))
    }

    /// The element matrices, over the functions on each element.
    pub fn assemble(&self, integrand: &Integrand, coefficients: &[Tensor<2>]) -> Tensor<3> {
        let weigh = |(nodal, &measure): (&Tensor<2>, &Measure)| {
            self.weights[measure as usize].clone().matmul(nodal.clone().unsqueeze_dim(2))
        };
        let weights: Vec<Tensor<3>> = coefficients.iter().zip(&integrand.measures).map(weigh).collect();
        let terms = integrand.pairs.iter().map(|pair| {
            let tables = from_fn(|axis| &self.products[axis][pair.orders[axis][0]][pair.orders[axis][1]]);
            contract(tables, weights[pair.coefficient].clone() * pair.scale)
        });
        let sum = terms.reduce(std::ops::Add::add).expect("a form has a term");
        let plain = sum.select(1, self.entries.clone()).reshape([self.extraction.dims()[0], LOCAL, LOCAL]);
        self.extraction.clone().matmul(plain).matmul(self.extraction.clone().transpose())
    }
}

/// Applies a table along each axis of every element's cube.
fn contract(tables: [&Tensor<3>; 3], mut cubes: Tensor<3>) -> Tensor<2> {
    for table in tables {
        let [count, _, line] = table.dims();
        let lines = cubes.shape().num_elements() / (count * line);
        cubes = table.clone().matmul(cubes.reshape([count, lines, line]).transpose());
    }
    cubes.flatten(1, 2)
}
