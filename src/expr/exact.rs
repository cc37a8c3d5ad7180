//! Constant expressions in double-double arithmetic, so that a coefficient is rounded once.
//!
//! The error-free sum and product are those of Dekker, Numer. Math. 18 (1971).

use std::f64::consts::{PI, SQRT_2};

use super::error::{ExprError, ExprErrorKind as Kind};
use super::names::{Binding, Names};
use super::op::Op;
use super::parse::evaluate;

/// The value of an expression without variables, such as `1 - sqrt(2)/2`.
///
/// Literals, `+ - * /`, `sqrt` and whole powers carry about 31 digits and the result is rounded once, so a
/// ratio of long integers gives the nearest `f64`. Other functions work in double precision. A value that is
/// not finite is an error.
///
/// ```
/// assert_eq!(glmstep::expr::constant("1 - sqrt(2)/2")?, 0.292_893_218_813_452_5);
/// # Ok::<(), glmstep::expr::ExprError>(())
/// ```
pub fn constant(text: &str) -> Result<f64, ExprError> {
    let DoubleDouble(value, _) = evaluate(
        text,
        &mut Names::default(),
        |_, value, digits| DoubleDouble::literal(value, digits),
        |names, name| match names.resolve(name)? {
            Binding::Builtin(PI) => Ok(DoubleDouble(PI, 1.224_646_799_147_353_2e-16)),
            Binding::Builtin(SQRT_2) => Ok(DoubleDouble::from(2.0).sqrt()),
            Binding::Builtin(value) => Ok(value.into()),
            Binding::Defined(_) => unreachable!("no name has been defined"),
        },
        |_, op, a, b| Ok(DoubleDouble::apply(op, a, b)),
    )?;
    if value.is_finite() { Ok(value) } else { Err(ExprError::whole(text, Kind::NotFinite)) }
}

/// The unevaluated sum of a rounded value and its rounding error.
#[derive(Clone, Copy, Debug)]
struct DoubleDouble(f64, f64);

impl From<f64> for DoubleDouble {
    fn from(value: f64) -> Self {
        Self(value, 0.0)
    }
}

impl DoubleDouble {
    /// `value` is the literal correctly rounded; its digits supply the remainder.
    fn literal(value: f64, text: &str) -> Self {
        /// More significant digits than two `f64` hold.
        const DIGITS: usize = 36;
        // Outside this range the power of ten below could overflow.
        if !(1e-250..1e290).contains(&value) {
            return value.into();
        }
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let Ok(exponent) = exponent.parse::<i64>() else { return value.into() };
        let decimals = mantissa.split_once('.').map_or(0, |(_, fraction)| fraction.len());
        let digits = mantissa.bytes().filter(u8::is_ascii_digit).skip_while(|&digit| digit == b'0');
        let dropped = digits.clone().count().saturating_sub(DIGITS);
        let ten = Self::from(10.0);
        let whole =
            digits.take(DIGITS).fold(0.0.into(), |sum: Self, d| sum.mul(ten).add(f64::from(d - b'0').into()));
        let scale = exponent + dropped as i64 - decimals as i64;
        let power = ten.powi(scale.abs());
        let extended = if scale < 0 { whole.div(power) } else { whole.mul(power) };
        Self(value, extended.add((-value).into()).0)
    }

    fn apply(op: Op, a: Self, b: Self) -> Self {
        let plain = op.apply(a.0, b.0);
        let extended = match op {
            Op::Add => a.add(b),
            Op::Sub => a.add(b.neg()),
            Op::Mul => a.mul(b),
            Op::Div => a.div(b),
            Op::Neg => a.neg(),
            Op::Sqrt => a.sqrt(),
            Op::Pow if b.0 == 0.5 => a.sqrt(),
            Op::Pow if b.0.fract() == 0.0 && b.0.abs() <= 1024.0 => a.powi(b.0 as i64),
            _ => plain.into(),
        };
        if extended.0.is_finite() && extended.1.is_finite() { extended } else { plain.into() }
    }

    /// a + b without error.
    fn two_sum(a: f64, b: f64) -> Self {
        let sum = a + b;
        let part = sum - a;
        Self(sum, (a - (sum - part)) + (b - part))
    }

    fn neg(self) -> Self {
        Self(-self.0, -self.1)
    }

    fn add(self, other: Self) -> Self {
        let (high, low) = (Self::two_sum(self.0, other.0), Self::two_sum(self.1, other.1));
        let first = Self::two_sum(high.0, high.1 + low.0);
        Self::two_sum(first.0, first.1 + low.1)
    }

    fn mul(self, other: Self) -> Self {
        let product = self.0 * other.0;
        Self::two_sum(product, self.0.mul_add(other.0, -product) + (self.0 * other.1 + self.1 * other.0))
    }

    fn div(self, other: Self) -> Self {
        let correct = |quotient: Self| quotient.add((self.add(other.mul(quotient).neg()).0 / other.0).into());
        correct(correct((self.0 / other.0).into()))
    }

    fn sqrt(self) -> Self {
        let root = Self::from(self.0.sqrt());
        Self::two_sum(root.0, self.add(root.mul(root).neg()).0 / (2.0 * root.0))
    }

    fn powi(self, exponent: i64) -> Self {
        let (mut power, mut square) = (Self::from(1.0), self);
        let mut bits = exponent.unsigned_abs();
        while bits > 0 {
            if bits % 2 == 1 {
                power = power.mul(square);
            }
            square = square.mul(square);
            bits /= 2;
        }
        if exponent < 0 { Self::from(1.0).div(power) } else { power }
    }
}
