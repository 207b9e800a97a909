//! The tangent of a function that works entry by entry.

use burn::tensor::Tensor;

/// Its derivative by each argument, at one point. burn has no forward mode, but for such a function one `backward()`
/// gives them all.
#[derive(Debug)]
pub(crate) struct Slopes(Vec<Option<Tensor<1>>>);

impl Slopes {
    pub fn new(function: impl FnOnce(&[Tensor<1>]) -> Tensor<1>, arguments: &[Tensor<1>]) -> Self {
        let arguments = Vec::from_iter(arguments.iter().map(|argument| argument.clone().detach().require_grad()));
        let gradients = function(&arguments).sum().backward();
        Self(arguments.iter().map(|argument| argument.grad(&gradients)).collect())
    }

    /// The function's change along these changes of its arguments.
    pub fn along(&self, changes: &[Tensor<1>]) -> Tensor<1> {
        let terms = changes.iter().zip(&self.0).filter_map(|(change, slope)| Some(change.clone() * slope.clone()?));
        terms.reduce(|sum, term| sum + term).expect("the function has an argument")
    }
}
