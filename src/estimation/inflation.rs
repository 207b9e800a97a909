//! How much less than its noise suggests a voxel can say, because the model's errors are alike in many values.

/// About how many values share one error of the model.
const SHARING: f64 = 400.0;

/// So many values of a voxel count as one: `least` + [`SHARING`] (`model_error` × its signal / its noise)².
#[derive(Clone, Copy, Debug)]
pub(crate) struct VarianceInflation {
    /// That of a voxel without tracer.
    pub least: f64,
    /// The model's error as a share of the signal.
    pub model_error: f64,
}

impl VarianceInflation {
    /// Every value counts in full.
    pub const NONE: Self = Self { least: 1.0, model_error: 0.0 };

    /// At this square of a voxel's signal over its noise.
    pub fn at(self, squared_signal: f64) -> f64 {
        self.least + SHARING * self.model_error.powi(2) * squared_signal
    }

    /// If this many times as many count as one.
    pub fn times(self, factor: f64) -> Self {
        Self { least: factor * self.least, model_error: factor.sqrt() * self.model_error }
    }

    /// The most likely one, given the squared signal of each block and the energy of its residuals, whose mean
    /// should be its redundancy. That is a regression for the gamma distribution, by reweighted least squares.
    pub fn fit(blocks: &[[f64; 2]]) -> Self {
        let mut least = 1.0;
        let mut slope = 0.0;
        for _ in 0..20 {
            let sum = |term: &dyn Fn(f64, f64) -> f64| -> f64 {
                blocks.iter().map(|&[signal, energy]| term(signal, energy) / f64::powi(least + slope * signal, 2)).sum()
            };
            let next_slope = sum(&|signal, energy| signal * (energy - least)) / sum(&|signal, _| signal * signal);
            let next_slope = next_slope.max(0.0);
            let next_least = sum(&|signal, energy| energy - next_slope * signal) / sum(&|_, _| 1.0);
            slope = next_slope;
            least = next_least.max(1.0);
        }
        Self { least, model_error: (slope / SHARING).sqrt() }
    }
}
