//! The devices that glymph computes on.

use burn::tensor::{DType, Device, Tensor};

use super::pointwise::pointwise;
use super::tape::from_vec;
use crate::Result;
use crate::error::require;
use crate::text::named_enum::named_enum;
use crate::text::number;

named_enum! {
    /// A device of burn's.
    pub enum Backend {
        /// burn-flex on the CPU, with tuned kernels, in double precision.
        #[default]
        Flex = "flex" | "cpu",
        /// burn-ndarray on the CPU, with the same kernels. Needs the feature `ndarray`.
        NdArray = "ndarray",
        /// burn-wgpu in single precision, which every GPU has. Needs the feature `wgpu`.
        Wgpu = "wgpu" | "wgpu-f32" | "gpu",
        /// burn-wgpu in double precision. Shaders then lack `exp`, `log` and powers, and burn gives
        /// zeros for them, also in the gradient of `sqrt`. glymph does without; so must your own terms.
        WgpuDouble = "wgpu-f64",
    }
}

/// Where tensors live, and how the primitives are computed.
#[derive(Clone, Debug)]
pub(crate) struct Engine {
    pub(super) device: Device,
    pub(crate) precision: DType,
    /// Whether the primitives are plain tensor operations, and not the CPU's kernels.
    pub(crate) is_portable: bool,
    /// The most bytes in one tensor.
    pub(super) largest_buffer: f64,
}

impl Default for Engine {
    fn default() -> Self {
        Self {
            device: Device::flex().autodiff(),
            precision: DType::F64,
            is_portable: false,
            largest_buffer: f64::INFINITY,
        }
    }
}

impl Engine {
    /// Any numbers as a tensor on the device, in its working precision.
    pub(crate) fn tensor(&self, values: impl Into<Vec<f64>>) -> Tensor<1> {
        from_vec(values.into(), &self.device, self.precision)
    }

    pub(crate) fn check_device<const D: usize>(&self, tensor: &Tensor<D>) -> Result<()> {
        let [found, expected] = [tensor.device(), self.device.clone()].map(Device::without_autodiff);
        require!(
            found == expected,
            "a tensor is on {found:?}, but the model on {expected:?}: make it with `Simulation::tensor` or `Discretization::tensor`"
        );
        Ok(())
    }

    pub(crate) fn in_working_precision<const D: usize>(&self, tensor: Tensor<D>) -> Tensor<D> {
        if tensor.dtype() == self.precision { tensor } else { tensor.cast(self.precision) }
    }

    /// The same device, with the primitives as plain tensor operations.
    #[cfg(test)]
    pub(crate) fn portable(self) -> Self {
        Self { is_portable: true, ..self }
    }

    /// A number that keeps a root or a quotient from zero, and whose square is still normal.
    pub(crate) fn tiny(&self) -> f64 {
        if self.precision == DType::F32 { 1e-18 } else { 1e-100 }
    }

    /// The rounding of its precision.
    pub(crate) fn epsilon(&self) -> f64 {
        if self.precision == DType::F32 { f32::EPSILON.into() } else { f64::EPSILON }
    }

    /// Refuses `what` needs a tensor of so many entries, if that is past the device's limit.
    pub(crate) fn require_buffer(&self, entries: usize, what: &str, remedy: &str) -> Result<()> {
        let bytes = (entries * self.precision.size()) as f64;
        require!(
            bytes <= self.largest_buffer,
            "{what} needs a buffer of {} MB, and this GPU allows {} MB: {remedy}, or use --device flex",
            number(bytes / 1e6),
            number(self.largest_buffer / 1e6)
        );
        Ok(())
    }

    /// Shaders have no exponential, no logarithm and no power in double precision.
    fn lacks_powers(&self) -> bool {
        self.is_portable && self.precision == DType::F64
    }

    pub(crate) fn exp(&self, x: Tensor<1>) -> Tensor<1> {
        if !self.lacks_powers() {
            return x.exp();
        }
        let small = x / 256.0;
        let series = (1..=10).rev().fold(small.ones_like(), |sum, n| sum * small.clone() / f64::from(n) + 1.0);
        (0..8).fold(series, |power, _| power.square())
    }

    /// ln(1 + x), for x from 0 to 1e30.
    pub(crate) fn log1p<const D: usize>(&self, x: Tensor<D>) -> Tensor<D> {
        if !self.lacks_powers() {
            return x.log1p();
        }
        let root = (0..8).fold(x + 1.0, |power, _| self.sqrt(power));
        let small = (root.clone() - 1.0) / (root + 1.0);
        let term = |sum: Tensor<D>, n: u8| sum * small.clone().square() + f64::from(2 * n + 1).recip();
        (0..9).rev().fold(small.zeros_like(), term) * small * 512.0
    }

    /// (a⁴ + b⁴)^¼, a smooth maximum of two sizes that is never zero.
    pub(crate) fn smooth_maximum(&self, a: Tensor<1>, b: Tensor<1>) -> Tensor<1> {
        let least = self.tiny().powi(2);
        if self.is_portable {
            return self.sqrt(self.sqrt(a.square().square() + b.square().square() + least));
        }
        pointwise(
            [a, b],
            move |[a, b]| (a.powi(4) + b.powi(4) + least).sqrt().sqrt(),
            |[a, b], maximum| [a, b].map(|own| (own / maximum).powi(3)),
        )
    }

    /// 2ab/(a + b), which is zero where both are.
    pub(crate) fn harmonic_mean(&self, a: Tensor<1>, b: Tensor<1>) -> Tensor<1> {
        let tiny = self.tiny();
        if self.is_portable {
            return a.clone() * b.clone() * 2.0 / (a + b + tiny);
        }
        pointwise(
            [a, b],
            move |[a, b]| 2.0 * a * b / (a + b + tiny),
            move |[a, b], mean| [b, a].map(|other| (2.0 * other - mean) / (a + b + tiny)),
        )
    }

    /// c / (1 + s c).
    pub(crate) fn saturated(&self, c: Tensor<1>, s: Tensor<1>) -> Tensor<1> {
        if self.is_portable {
            return c.clone() / (c * s + 1.0);
        }
        pointwise([c, s], |[c, s]| c / (1.0 + s * c), |[_, s], value| [(1.0 - s * value).powi(2), -value * value])
    }

    pub(crate) fn sqrt<const D: usize>(&self, x: Tensor<D>) -> Tensor<D> {
        if !self.lacks_powers() {
            return x.sqrt();
        }
        // A Newton step from the root itself has its value and its gradient.
        let root = x.clone().detach().sqrt();
        (x / root.clone() + root) * 0.5
    }
}

impl Backend {
    /// Opens the device, or says how to get it.
    pub(crate) fn open(self) -> Result<Engine> {
        match self {
            Self::Flex => Ok(Engine::default()),
            #[cfg(feature = "ndarray")]
            #[allow(deprecated, reason = "upstream retires burn-ndarray, and glymph's users asked for it")]
            Self::NdArray => Ok(Engine { device: Device::ndarray().autodiff(), ..Engine::default() }),
            #[cfg(feature = "wgpu")]
            Self::Wgpu | Self::WgpuDouble => {
                use burn::tensor::{DeviceKind, DeviceType};
                require!(
                    !Device::enumerate(DeviceType::Wgpu).into_vec().is_empty(),
                    "wgpu finds no GPU: install its Vulkan, Metal or DirectX driver (on Debian, mesa-vulkan-drivers \
                     and libvulkan1 give a slow one in software), or use --device flex"
                );
                let device = Device::wgpu(DeviceKind::DefaultDevice);
                let is_double = self == Self::WgpuDouble;
                require!(
                    !is_double || device.supports_dtype(DType::F64),
                    "this GPU has no double precision: use --device wgpu"
                );
                let largest_buffer = match device.as_dispatch() {
                    burn::backend::DispatchDevice::Cube(cube) => cube.client().properties().memory.max_page_size as f64,
                    _ => f64::INFINITY,
                };
                Ok(Engine {
                    largest_buffer,
                    device: device.autodiff(),
                    precision: if is_double { DType::F64 } else { DType::F32 },
                    is_portable: true,
                })
            }
            #[cfg(not(all(feature = "ndarray", feature = "wgpu")))]
            _ => {
                let feature = if self == Self::NdArray { "ndarray" } else { "wgpu" };
                Err(crate::error::input_error!(
                    "this glymph was built without the device {self}: build it with `--features {feature}`, or use --device flex"
                ))
            }
        }
    }
}
