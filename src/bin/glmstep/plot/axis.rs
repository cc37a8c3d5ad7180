//! A linear or logarithmic axis for any numbers, from a constant to a run that blew up.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

use crate::printout::significant;

/// Values are cut off here, so that differences stay finite.
const MAX_VALUE: f64 = 1e306;
/// Values are constant if they differ by round-off: this fraction of their size, plus an amount near underflow.
const FLAT_RELATIVE: f64 = 1e-10;
const FLAT_ABSOLUTE: f64 = 1e-290;
/// The margin at each end of a padded axis, as a fraction of its length.
const PADDING: f64 = 0.05;

#[derive(Clone, Copy, Debug)]
pub struct Axis {
    /// The ends; on a logarithmic axis their logarithms.
    low: f64,
    high: f64,
    logarithmic: bool,
}

/// The least and the greatest, or (0, 1) if there is none.
pub fn bounds(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let finite = values.filter(|x| x.is_finite()).map(|x| x.clamp(-MAX_VALUE, MAX_VALUE));
    finite.map(|x| (x, x)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or((0.0, 1.0))
}

impl Axis {
    pub fn linear(values: impl Iterator<Item = f64>) -> Self {
        let (low, high) = bounds(values);
        let size = low.abs().max(high.abs());
        let flat_margin = if size > FLAT_ABSOLUTE / FLAT_RELATIVE { 0.5 * size } else { 1.0 };
        let margin = if high - low > FLAT_RELATIVE * size + FLAT_ABSOLUTE { 0.0 } else { flat_margin };
        Self { low: low - margin, high: high + margin, logarithmic: false }
    }

    /// For those of the values that are positive. It spans a decade at least.
    pub fn logarithmic(values: impl Iterator<Item = f64>) -> Self {
        let (low, high) = bounds(values.map(f64::log10));
        let margin = (0.5 * (1.0 - (high - low))).max(0.0);
        Self { low: low - margin, high: high + margin, logarithmic: true }
    }

    /// With a margin at both ends.
    pub fn padded(self) -> Self {
        let margin = PADDING * (self.high - self.low);
        Self { low: self.low - margin, high: self.high + margin, ..self }
    }

    /// Where a value lies: 0 at one end and 1 at the other.
    pub fn fraction(&self, value: f64) -> f64 {
        let value = if self.logarithmic { value.log10() } else { value.clamp(-MAX_VALUE, MAX_VALUE) };
        (value - self.low) / (self.high - self.low)
    }

    /// The inverse of [`fraction`](Self::fraction).
    pub fn value(&self, fraction: f64) -> f64 {
        let value = self.low + fraction * (self.high - self.low);
        if self.logarithmic { 10f64.powf(value) } else { value }
    }
}

/// At most about `max_ticks` multiples of 1, 2 or 5 times a power of ten, no closer than `min_spacing`.
fn round_numbers(low: f64, high: f64, max_ticks: usize, min_spacing: f64) -> Vec<f64> {
    let spacing = ((high - low) / max_ticks as f64).max(min_spacing);
    let power = 10f64.powf(spacing.log10().floor());
    let step = [1.0, 2.0, 5.0].map(|x| x * power).into_iter().find(|&x| x >= spacing).unwrap_or(10.0 * power);
    let (first, last) = ((low / step - 1e-9).ceil() as i64, (high / step + 1e-9).floor() as i64);
    (first..=last).map(|k| k as f64 * step).collect()
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        from + (self.fraction(*value).clamp(0.0, 1.0) * f64::from(to - from)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let max_ticks = hint.max_num_points();
        if max_ticks == 0 {
            return Vec::new();
        }
        if !self.logarithmic {
            return round_numbers(self.low, self.high, max_ticks, 0.0);
        }
        let span = self.high - self.low;
        if 2.0 * span > max_ticks as f64 {
            return round_numbers(self.low, self.high, max_ticks, 1.0)
                .into_iter()
                .map(|x| 10f64.powf(x))
                .collect();
        }
        let decades = self.low.floor() as i32..=self.high.ceil() as i32;
        let leading: &[f64] = if 3.0 * span > max_ticks as f64 { &[1.0, 3.0] } else { &[1.0, 2.0, 5.0] };
        let ticks = decades.flat_map(|decade| leading.iter().map(move |x| x * 10f64.powi(decade)));
        ticks.filter(|&tick| (0.0..=1.0).contains(&self.fraction(tick))).collect()
    }

    fn range(&self) -> Range<f64> {
        self.value(0.0)..self.value(1.0)
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        let size = self.low.abs().max(self.high.abs());
        let digits = if self.logarithmic { 0.0 } else { (size / (self.high - self.low)).log10().ceil() };
        significant(*value, (digits as usize + 3).max(4))
    }
}
