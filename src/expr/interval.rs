//! Interval arithmetic (Moore, Interval Analysis, 1966): bounds on an operation from bounds on its arguments.
//!
//! The bounds are on the *computed* values. Rounding to nearest is monotone, so they need no outward rounding.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::op::Op;

/// Γ has its one minimum over the positive numbers here (DLMF 5.4(iii)).
const GAMMA_MINIMUM: f64 = 1.461_632_144_968_362_3;

/// The numbers from `low` to `high`. A value that is NaN throughout has NaN for both.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Interval {
    low: f64,
    high: f64,
}

impl Interval {
    /// Any value, NaN included.
    const UNKNOWN: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };
    /// A condition that may go either way.
    const UNDECIDED: Self = Self { low: 0.0, high: 1.0 };

    pub fn point(value: f64) -> Self {
        Self { low: value, high: value }
    }

    /// The least interval that holds all the `values`.
    pub fn hull<const N: usize>(values: [f64; N]) -> Self {
        match values.iter().filter(|value| value.is_nan()).count() {
            0 => Self {
                low: values.into_iter().fold(f64::INFINITY, f64::min),
                high: values.into_iter().fold(f64::NEG_INFINITY, f64::max),
            },
            count if count == N => Self::point(f64::NAN),
            _ => Self::UNKNOWN,
        }
    }

    pub fn low(self) -> f64 {
        self.low
    }

    pub fn is_point(self) -> bool {
        self.low == self.high || self.is_nan()
    }

    fn is_nan(self) -> bool {
        self.low.is_nan()
    }

    fn contains(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    /// Whether it holds `phase` + k `period` for some whole k.
    fn meets(self, phase: f64, period: f64) -> bool {
        ((self.low - phase) / period).ceil() <= ((self.high - phase) / period).floor()
    }

    fn abs(self) -> Self {
        let ends = Self::hull([self.low.abs(), self.high.abs()]);
        if self.contains(0.0) { Self { low: 0.0, ..ends } } else { ends }
    }

    /// As a condition: 1 where it is not zero.
    fn truth(self) -> Self {
        if self.is_point() || !self.contains(0.0) {
            return Self::point(f64::from(self.low != 0.0));
        }
        Self::UNDECIDED
    }

    /// Bounds on `op` over `a` and `b`. An operation of one argument gets it twice.
    pub fn apply(op: Op, a: Self, b: Self) -> Self {
        if a.is_point() && b.is_point() {
            return Self::point(op.apply(a.low, b.low));
        }
        if a == Self::UNKNOWN || b == Self::UNKNOWN {
            return Self::UNKNOWN;
        }
        match op {
            Op::Add => Self::hull([a.low + b.low, a.high + b.high]),
            Op::Sub | Op::Less | Op::LessEqual => {
                Self::hull([op.apply(a.low, b.high), op.apply(a.high, b.low)])
            }
            Op::Mul | Op::Chain | Op::Max | Op::Min => corners(op, a, b),
            Op::Div | Op::Quotient | Op::Rem if b.contains(0.0) => Self::UNKNOWN,
            Op::Div | Op::Quotient => corners(op, a, b),
            Op::Rem if corners(Op::Quotient, a, b).is_point() => corners(op, a, b),
            Op::Rem => {
                let bound = b.abs().high;
                Self::hull([a.low.min(0.0).max(-bound), a.high.max(0.0).min(bound)])
            }
            Op::Pow => power(a, b),
            Op::Equal | Op::NotEqual if a.low <= b.high && b.low <= a.high => Self::UNDECIDED,
            Op::Equal | Op::NotEqual => Self::point(op.apply(a.low, b.low)),
            Op::And | Op::Or => corners(op, a.truth(), b.truth()),
            Op::Atan2 => angle(a, b),
            Op::Ang => angle(b, a),
            Op::Rad => corners(op, a.abs(), b.abs()),
            // |Jₙ′| ≤ 1, since Jₙ′ = (Jₙ₋₁ − Jₙ₊₁)/2.
            Op::Bessel if a.is_point() => {
                let (value, width) = (op.apply(a.low, b.low), b.high - b.low);
                Self::hull([value - width, value + width])
            }
            Op::Abs => a.abs(),
            Op::Cosh => monotone(op, a.abs()),
            Op::Sin => wave(op, a, FRAC_PI_2),
            Op::Cos => wave(op, a, 0.0),
            Op::Tan if a.meets(FRAC_PI_2, PI) || a.low.tan() > a.high.tan() => Self::UNKNOWN,
            // Both ends may lie outside the domain, on either side of it.
            Op::Asin | Op::Acos if a.low < -1.0 && a.high > 1.0 => Self::UNKNOWN,
            Op::Gamma if a.low > 0.0 => {
                let at = [a.low, GAMMA_MINIMUM.clamp(a.low, a.high), a.high];
                Self::hull(at.map(|x| op.apply(x, x)))
            }
            Op::Bessel | Op::Gamma | Op::Polygamma => Self::UNKNOWN,
            Op::Neg | Op::Sign | Op::Ceil | Op::Floor | Op::Sqrt | Op::Exp | Op::Log | Op::Log10 => {
                monotone(op, a)
            }
            Op::Tan | Op::Asin | Op::Acos | Op::Atan | Op::Sinh | Op::Tanh | Op::Erf | Op::Erfc => {
                monotone(op, a)
            }
        }
    }

    /// x², which is tighter than the product of two numbers that vary independently.
    pub fn square(self) -> Self {
        let size = self.abs();
        if self == Self::UNKNOWN { self } else { Self::hull([size.low * size.low, size.high * size.high]) }
    }
}

fn monotone(op: Op, a: Interval) -> Interval {
    Interval::hull([a.low, a.high].map(|x| op.apply(x, x)))
}

/// For an operation that is monotone in each argument while the other is held.
fn corners(op: Op, a: Interval, b: Interval) -> Interval {
    if b.is_point() {
        return Interval::hull([a.low, a.high].map(|x| op.apply(x, b.low)));
    }
    let corners = [(a.low, b.low), (a.low, b.high), (a.high, b.low), (a.high, b.high)];
    Interval::hull(corners.map(|(x, y)| op.apply(x, y)))
}

/// The sine or the cosine, which is 1 at `crest`.
fn wave(op: Op, a: Interval, crest: f64) -> Interval {
    let ends = monotone(op, a);
    Interval {
        low: if a.meets(crest + PI, TAU) { -1.0 } else { ends.low },
        high: if a.meets(crest, TAU) { 1.0 } else { ends.high },
    }
}

fn power(base: Interval, exponent: Interval) -> Interval {
    if base.low >= 0.0 || (exponent.is_point() && base.high < 0.0) {
        return corners(Op::Pow, base, exponent);
    }
    if exponent.is_point() && exponent.low > 0.0 {
        return Interval::hull([base.low, 0.0, base.high].map(|x| x.powf(exponent.low)));
    }
    Interval::UNKNOWN
}

/// The polar angle of (x, y). Off the cut along the negative x axis, its extremes lie at corners.
fn angle(y: Interval, x: Interval) -> Interval {
    if x.low <= 0.0 && y.contains(0.0) { Interval { low: -PI, high: PI } } else { corners(Op::Atan2, y, x) }
}

#[cfg(test)]
mod tests {
    use super::super::op::FUNCTIONS;
    use super::*;

    #[test]
    fn bounds_hold_every_sampled_value() {
        use Op::*;
        let ends = [-7.3, -2.0, -1.0, -0.4, 0.0, 0.3, 1.0, 1.5, 2.0, 3.0, 4.9, 11.0];
        let pairs = ends.iter().flat_map(|&low| ends.map(|high| [low, high])).filter(|[a, b]| a <= b);
        let intervals: Vec<Interval> = pairs.map(Interval::hull).collect();
        let samples =
            |a: Interval| (0..=8).map(move |k| (a.low + (a.high - a.low) * f64::from(k) / 8.0).min(a.high));
        let infix = [Add, Sub, Mul, Div, Pow, Quotient, Less, LessEqual, Equal, NotEqual, And, Or];
        for (op, arguments) in FUNCTIONS.map(|f| (f.1, f.2)).into_iter().chain(infix.map(|op| (op, 2))) {
            for (&a, &b) in intervals.iter().flat_map(|a| intervals.iter().map(move |b| (a, b))) {
                let bounds = Interval::apply(op, a, b);
                if (arguments == 1 && a != b) || bounds == Interval::UNKNOWN {
                    continue;
                }
                for (x, y) in samples(a).flat_map(|x| samples(b).map(move |y| (x, y))) {
                    let value = op.apply(x, y);
                    let holds = bounds.contains(value) || (bounds.is_nan() && value.is_nan());
                    assert!(
                        holds,
                        "{op:?}({x}, {y}) = {value} lies outside {bounds:?}, from {a:?} and {b:?}"
                    );
                }
            }
        }
    }
}
