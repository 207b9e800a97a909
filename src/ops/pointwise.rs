//! Functions that work entry by entry, as one pass on the CPU.

use burn::tensor::Tensor;
use rayon::prelude::*;

use super::tape::{Numbers, like, record};
use crate::machine::simd::vectorised;

/// Enough work to pay for waking a thread.
const ENTRIES_PER_TASK: usize = 1 << 15;

/// A function of two tensors as one operation of the tape. `slopes` gives its derivatives, from its arguments and its value,
/// which is not kept.
pub(super) fn pointwise(
    arguments: [Tensor<1>; 2],
    function: impl Fn([f64; 2]) -> f64 + Send + Sync + 'static,
    slopes: impl Fn([f64; 2], f64) -> [f64; 2] + Send + Sync + 'static,
) -> Tensor<1> {
    let [a, b] = arguments.clone().map(Numbers::of);
    let mut values = vec![0.0; a.as_slice().len()];
    values.par_chunks_mut(ENTRIES_PER_TASK).zip(parts(&a).zip(parts(&b))).for_each(|(values, (a, b))| {
        vectorised!(|_| {
            for (value, (&a, &b)) in values.iter_mut().zip(a.iter().zip(b)) {
                *value = function([a, b]);
            }
        })
    });
    record(like(&arguments[0], values), arguments, move |gradient| {
        let by_value = Numbers::of(gradient.clone());
        let [mut by_a, mut by_b] = [0; 2].map(|_| vec![0.0; a.as_slice().len()]);
        let results = by_a.par_chunks_mut(ENTRIES_PER_TASK).zip(by_b.par_chunks_mut(ENTRIES_PER_TASK));
        let tasks = results.zip(parts(&a).zip(parts(&b))).zip(parts(&by_value));
        tasks.for_each(|(((by_a, by_b), (a, b)), by_value)| {
            vectorised!(|_| {
                let known = a.iter().zip(b).zip(by_value);
                for ((by_a, by_b), ((&a, &b), by_value)) in by_a.iter_mut().zip(by_b).zip(known) {
                    let [along_a, along_b] = slopes([a, b], function([a, b]));
                    *by_a = along_a * by_value;
                    *by_b = along_b * by_value;
                }
            })
        });
        [by_a, by_b].map(|by_argument| like(&gradient, by_argument))
    })
}

fn parts(numbers: &Numbers) -> impl IndexedParallelIterator<Item = &[f64]> {
    numbers.as_slice().par_chunks(ENTRIES_PER_TASK)
}
