//! A time that steps are added to without round-off.

use crate::state::{Damaged, Decoder, Encoder};

/// A time in double-double precision: the nearest `f64`, and the remainder.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Clock {
    time: f64,
    rest: f64,
}

/// Keeps a rare case a branch, where the compiler would compute both sides.
#[cold]
fn cold_path() {}

impl Clock {
    pub fn at(time: f64) -> Self {
        Self { time, rest: 0.0 }
    }

    /// The decimal of at most 13 digits that rounds to `number`, or else `number` itself. Seven steps of the decimal
    /// 0.1 reach the `f64` 0.7, which seven of the binary 0.1 overshoot.
    pub fn decimal(number: f64) -> Self {
        // Powers of ten are exact up to 10²².
        let scales = std::iter::successors(Some(1.0_f64), |scale| Some(10.0 * scale)).take(23);
        let rest = scales.map(|scale| (scale, (number * scale).round())).find_map(|(scale, digits)| {
            (digits.abs() < 1e13 && digits / scale == number)
                .then(|| (-number).mul_add(scale, digits) / scale)
        });
        Self { time: number, rest: rest.unwrap_or(0.0) }
    }

    /// The [decimal](Self::decimal) behind a time that was given and not summed. Any other time stays as it is.
    pub fn as_decimal(self) -> Self {
        if self.rest == 0.0 { Self::decimal(self.time) } else { self }
    }

    /// The time after a `step` in double-double precision, in the direction `sign`.
    #[inline]
    pub fn advanced(self, sign: f64, step: Self) -> Self {
        Self { rest: self.rest + sign * step.rest, ..self }.after(sign * step.time)
    }

    /// The time after `count` such steps.
    pub fn after_steps(self, count: f64, step: Self) -> Self {
        let time = count * step.time;
        self.advanced(1.0, Self { time, rest: count.mul_add(step.time, -time) + count * step.rest })
    }

    #[inline]
    pub fn time(self) -> f64 {
        self.time
    }

    /// The time after a `step`, by Dekker's two-sum, which needs the larger number first.
    #[inline]
    pub fn after(self, step: f64) -> Self {
        let sum = self.time + step;
        let lost = if self.time.abs() >= step.abs() {
            step - (sum - self.time)
        } else {
            cold_path();
            self.time - (sum - step)
        };
        let rest = self.rest + lost;
        let time = sum + rest;
        Self { time, rest: rest - (time - sum) }
    }

    /// The step from here to `time`.
    pub fn until(self, time: f64) -> f64 {
        (time - self.time) - self.rest
    }

    pub fn save(self, encoder: &mut dyn Encoder) {
        encoder.values(&[self.time, self.rest]);
    }

    pub fn load(decoder: &mut dyn Decoder) -> Result<Self, Damaged> {
        let (time, rest) = (decoder.value()?, decoder.value()?);
        if time.is_finite() && rest.abs() <= f64::EPSILON * time.abs() {
            Ok(Self { time, rest })
        } else {
            Err(Damaged)
        }
    }
}
