//! The one custom operation: a result computed off the tape, with a closure as its backward pass.
//!
//! burn differentiates a division by a plain number in single precision, which errs by up to 6e-8. Multiply by the
//! reciprocal where that matters.

#![cfg_attr(feature = "ndarray", allow(deprecated, reason = "upstream retires burn-ndarray"))]

use std::ops::Add;
use std::sync::{Arc, Mutex, PoisonError};

#[cfg(feature = "wgpu")]
use burn::backend::Cube;
#[cfg(feature = "ndarray")]
use burn::backend::NdArray;

use burn::backend::autodiff::checkpoint::{base::Checkpointer, strategy::CheckpointStrategy};
use burn::backend::autodiff::grads::Gradients;
use burn::backend::autodiff::ops::{Backward, Ops, OpsKind};
use burn::backend::flex::FlexTensor;
use burn::backend::tensor::FloatTensor;
use burn::backend::{Autodiff, Backend, Dispatch, Flex, backend_extension};
use burn::tensor::{DType, Device, Tensor, TensorData};

/// Takes the gradient of an output to those of its inputs. All are flat, and off the tape.
#[derive(Clone)]
pub(super) struct PullBack(Arc<dyn Fn(Tensor<1>) -> Vec<Tensor<1>> + Send + Sync>);

impl std::fmt::Debug for PullBack {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("PullBack")
    }
}

#[backend_extension(Flex, NdArray: cfg(feature = "ndarray"), Cube: cfg(feature = "wgpu"), Autodiff)]
trait Record: Backend {
    fn record(
        output: FloatTensor<Self>,
        first: FloatTensor<Self>,
        second: FloatTensor<Self>,
        pull_back: PullBack,
    ) -> FloatTensor<Self>;
}

/// A backend that computes, as opposed to one that records.
trait Concrete: Record {
    fn wrap(primitive: FloatTensor<Self>) -> Tensor<1>;
    fn unwrap(tensor: Tensor<1>) -> FloatTensor<Self>;
}

macro_rules! concrete {
    ($backend:ty) => {
        impl Record for $backend {
            fn record(
                output: FloatTensor<Self>,
                _: FloatTensor<Self>,
                _: FloatTensor<Self>,
                _: PullBack,
            ) -> FloatTensor<Self> {
                output
            }
        }

        impl Concrete for $backend {
            fn wrap(primitive: FloatTensor<Self>) -> Tensor<1> {
                Tensor::from_primitive::<Self>(primitive)
            }

            fn unwrap(tensor: Tensor<1>) -> FloatTensor<Self> {
                tensor.without_autodiff().try_into_primitive::<Self>().expect("a gradient stays on its device")
            }
        }
    };
}

concrete!(Flex);
#[cfg(feature = "ndarray")]
concrete!(NdArray);
#[cfg(feature = "wgpu")]
concrete!(Cube);

#[derive(Debug)]
struct Recorded;

impl<B: Concrete> Backward<B, 2> for Recorded {
    type State = PullBack;

    fn backward(self, ops: Ops<PullBack, 2>, gradients: &mut Gradients, _: &mut Checkpointer) {
        let pulled = (ops.state.0)(B::wrap(gradients.consume::<B>(&ops.node)));
        for (parent, gradient) in ops.parents.into_iter().zip(pulled) {
            if let Some(parent) = parent {
                gradients.register::<B>(parent.id, B::unwrap(gradient));
            }
        }
    }
}

impl<B: Concrete, C: CheckpointStrategy> Record for Autodiff<B, C> {
    fn record(
        output: FloatTensor<Self>,
        first: FloatTensor<Self>,
        second: FloatTensor<Self>,
        pull_back: PullBack,
    ) -> FloatTensor<Self> {
        match Backward::<B, 2>::prepare::<C>(Recorded, [first.node(), second.node()]).compute_bound().stateful() {
            OpsKind::Tracked(step) => step.finish(pull_back, output.into_primitive()),
            OpsKind::UnTracked(step) => step.finish(output.into_primitive()),
        }
    }
}

/// Puts `output` on the tape as a function of one or two inputs.
pub(super) fn record<const N: usize>(
    output: Tensor<1>,
    inputs: [Tensor<1>; N],
    pull_back: impl Fn(Tensor<1>) -> [Tensor<1>; N] + Send + Sync + 'static,
) -> Tensor<1> {
    const { assert!(N == 1 || N == 2) };
    // burn fixes the number of an operation's inputs, and asks no gradient for a constant.
    let second = inputs.get(1).cloned().unwrap_or_else(|| inputs[0].clone().without_autodiff());
    let [output, first, second] = [output, inputs[0].clone(), second].map(Tensor::into_dispatch);
    let pull_back = PullBack(Arc::new(move |gradient| pull_back(gradient).into()));
    Tensor::from_dispatch(<Dispatch as Record>::record(output, first, second, pull_back))
}

/// Puts `output` on the tape as a function of one input, with a backward pass on plain numbers.
pub(crate) fn record_unary(
    output: Vec<f64>,
    input: Tensor<1>,
    pull_back: impl Fn(&[f64]) -> Vec<f64> + Send + Sync + 'static,
) -> Tensor<1> {
    record(like(&input, output), [input], move |gradient| {
        [like(&gradient, pull_back(Numbers::of(gradient.clone()).as_slice()))]
    })
}

/// Puts several `outputs` on the tape as one function of several inputs, of which there is at least one. `pull_back`
/// takes the gradient by each output, if that was used, to those by all inputs.
///
/// Each output only notes its gradient, and depends on one number that stands for them all. That number's backward
/// pass runs after theirs, and before those that hand the inputs their gradients.
pub(crate) fn record_many(
    outputs: Vec<Vec<f64>>,
    inputs: &[Tensor<1>],
    pull_back: impl Fn(Vec<Option<Numbers>>) -> Vec<Vec<f64>> + Send + Sync + 'static,
) -> Vec<Tensor<1>> {
    let by_outputs = Arc::new(Slots::new(outputs.len()));
    let by_inputs = Arc::new(Slots::new(inputs.len()));
    let share = |(place, input): (usize, &Tensor<1>)| {
        let by_inputs = by_inputs.clone();
        record_unary(vec![0.0], input.clone(), move |_| by_inputs.take(place).expect("pulled back before"))
    };
    let shares = inputs.iter().enumerate().map(share).reduce(Add::add).expect("an input");
    let noted = by_outputs.clone();
    let count = outputs.len();
    let hub = record_unary(vec![0.0], shares, move |_| {
        let gradients = pull_back((0..count).map(|place| noted.take(place)).collect());
        gradients.into_iter().enumerate().for_each(|(place, gradient)| by_inputs.put(place, gradient));
        vec![0.0]
    });
    let output = |(place, values): (usize, Vec<f64>)| {
        let by_outputs = by_outputs.clone();
        let nothing = like(&hub, vec![0.0]);
        record(like(&hub, values), [hub.clone()], move |gradient| {
            by_outputs.put(place, Numbers::of(gradient));
            [nothing.clone()]
        })
    };
    outputs.into_iter().enumerate().map(output).collect()
}

/// A tensor in so many equal parts. burn's own would make a whole tensor for each part in the backward pass.
pub(crate) fn split(tensor: Tensor<1>, count: usize) -> Vec<Tensor<1>> {
    let size = tensor.dims()[0] / count;
    let parts = Numbers::of(tensor.clone()).as_slice().chunks(size).map(Vec::from).collect();
    record_many(parts, &[tensor], move |by_parts| {
        let mut by_whole = vec![0.0; count * size];
        for (own, by_part) in by_whole.chunks_mut(size).zip(by_parts) {
            by_part.iter().for_each(|by_part| own.copy_from_slice(by_part.as_slice()));
        }
        vec![by_whole]
    })
}

/// What one backward pass leaves for a later one.
struct Slots<T>(Mutex<Vec<Option<T>>>);

impl<T> Slots<T> {
    fn new(count: usize) -> Self {
        Self(Mutex::new(std::iter::repeat_with(|| None).take(count).collect()))
    }

    fn put(&self, place: usize, value: T) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)[place] = Some(value);
    }

    fn take(&self, place: usize) -> Option<T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)[place].take()
    }
}

/// A constant on the device of `other`, and in its precision.
pub(super) fn like(other: &Tensor<1>, values: Vec<f64>) -> Tensor<1> {
    from_vec(values, &other.device().without_autodiff(), other.dtype())
}

pub(super) fn from_vec(values: Vec<f64>, device: &Device, precision: DType) -> Tensor<1> {
    let shape = [values.len()];
    Tensor::from_data(TensorData::new(values, shape), (device, precision))
}

/// The entries of a tensor, read back from its device.
pub(crate) fn to_vec<const D: usize>(tensor: Tensor<D>) -> Vec<f64> {
    #[cfg(test)]
    note_read_back(&tensor);
    tensor.into_data().convert::<f64>().try_into_vec().expect("data just converted to f64")
}

/// Its only entry.
pub(crate) fn to_number<const D: usize>(tensor: Tensor<D>) -> f64 {
    to_vec(tensor)[0]
}

#[cfg(test)]
thread_local! {
    /// The size of each tensor that this thread has read.
    pub(crate) static READ_BACKS: std::cell::RefCell<Vec<usize>> = Default::default();
}

#[cfg(test)]
fn note_read_back<const D: usize>(tensor: &Tensor<D>) {
    READ_BACKS.with_borrow_mut(|sizes| sizes.push(tensor.shape().num_elements()));
}

/// The entries of a tensor, which on the default device are not copied.
pub(crate) struct Numbers(FlexTensor);

impl Numbers {
    pub fn of(tensor: Tensor<1>) -> Self {
        #[cfg(test)]
        note_read_back(&tensor);
        let tensor = tensor.without_autodiff();
        let shared = tensor.clone().try_into_primitive::<Flex>().ok().filter(|flex| flex.as_slice::<f64>().is_some());
        Self(shared.unwrap_or_else(|| FlexTensor::from_data(tensor.into_data().convert::<f64>())))
    }

    pub fn as_slice(&self) -> &[f64] {
        self.0.as_slice().expect("contiguous f64")
    }
}
