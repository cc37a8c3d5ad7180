//! The one rule for the increment of a difference quotient.
//!
//! A quotient of order p has a truncation error δᵖ and a round-off error η/δ, where η is the relative noise of the
//! function and δ the increment relative to the scale on which it varies. The two balance at δ = η^(1/(p + 1)) (Dennis
//! and Schnabel, Numerical Methods for Unconstrained Optimization and Nonlinear Equations, 5.4).

use super::norm1;

/// A function of time is taken to vary over this many steps.
const STEPS_PER_TIME_SCALE: f64 = 16.0;
/// No increment is smaller than this, so that its reciprocal stays finite.
const MIN_INCREMENT: f64 = 1e-290;

/// The relative increment δ of one kind of quotient. It is a power of two, so that it adds little round-off itself.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Difference(f64);

impl Difference {
    /// A forward difference of a function that is accurate to round-off.
    pub const FORWARD: Self = Self::of_order(1);
    /// A function that is linear has no truncation error. Its increment is so large that a slope of 1e-15, such as a
    /// capacitance, still stands far above the round-off of the function's other terms.
    pub const OF_LINEAR: Self = Self((1_u128 << 80) as f64);

    /// A quotient of this order, of a function that is accurate to round-off.
    pub const fn of_order(order: u32) -> Self {
        Self::with_noise(order, f64::MANTISSA_DIGITS - 1)
    }

    /// The same for a function that is accurate to so many `bits`.
    pub const fn with_noise(order: u32, bits: u32) -> Self {
        Self(1.0 / (1_u64 << (bits / (order + 1))) as f64)
    }

    /// The increment of a variable that varies on this `scale`.
    #[inline]
    pub fn increment(self, scale: f64) -> f64 {
        (self.0 * scale).max(MIN_INCREMENT)
    }

    /// The multiple of a direction of this `length` that moves a vector of this `scale` by its increment.
    #[inline]
    pub fn along(self, scale: f64, length: f64) -> f64 {
        if length > 0.0 { self.0 * scale / length } else { 1.0 }
    }

    /// The increment from the time `t` into a step `h`, as the clock resolves it. It is not zero.
    pub fn in_time(self, t: f64, h: f64) -> f64 {
        let increment = self.increment(STEPS_PER_TIME_SCALE * h.abs()).max(2.0 * f64::EPSILON * t.abs());
        (t + increment.copysign(h)) - t
    }
}

/// The mean size of the entries, or 1 if that is next to nothing. It is the scale of an entry that has none of its own.
pub(crate) fn typical_size(x: &[f64]) -> f64 {
    Some(norm1(x) / x.len() as f64).filter(|mean| *mean > MIN_INCREMENT / f64::EPSILON).unwrap_or(1.0)
}
