//! How hard the iterations of a step try, which depends on whether a failed step will be shortened.

use super::newton::Target;

/// The choices that every iteration within a step follows.
#[derive(Debug, PartialEq)]
pub(crate) struct IterationPolicy {
    pub(super) target: Target,
    /// Whether damped Newton takes over where the simplified iteration fails.
    pub(super) retry_damped: bool,
    /// Whether Newton's method may solve with the factors of M − λ₀J for a λ₀ near λ.
    pub(super) allow_stale_factors: bool,
    /// Whether the steps are known to resolve the solution, so that a polynomial through past values predicts it.
    pub(super) trust_extrapolation: bool,
    /// The most sweeps of a fixed-point iteration.
    pub(super) max_sweeps: usize,
}

impl IterationPolicy {
    /// Error control shortens a step that fails, which costs less than insisting on it.
    pub const CONTROLLED: Self = Self {
        target: Target::ErrorTolerance,
        retry_damped: false,
        allow_stale_factors: true,
        trust_extrapolation: true,
        max_sweeps: 30,
    };

    /// No other step will be tried, and no error estimate will check this one.
    pub const FIXED_STEP: Self = Self {
        target: Target::SolverTolerance,
        retry_damped: true,
        allow_stale_factors: false,
        trust_extrapolation: false,
        max_sweeps: 400,
    };
}
