//! Derivatives by differences, good to about ten digits.
//!
//! They are one-sided and of second order, and lead away from zero, so that a positive number stays positive.
//! No one increment suits every unknown: one that is tiny beside the others may live on a scale of its own, or be
//! a large one passing through zero. So a coarse increment comes first, and where the function is curved over it, a
//! fine one is tried too. The one with less curvature counts, entry by entry.

use crate::error::Outcome;
use crate::linalg::Difference;

pub(super) const SECOND_ORDER: Difference = Difference::of_order(2);
/// Sizes below this count as zero, since an increment of them would underflow.
pub(super) const TINY: f64 = 1e-280;
/// A second difference up to this fraction of the first leaves an error of about its square.
const MAX_CURVATURE: f64 = 1e-4;
/// An entry this many times below the floor has a fine increment on its own scale. Others have a fixed fraction of the
/// coarse one.
const OWN_SCALE: f64 = 16.0;
const FINE_FRACTION: f64 = 1.0 / 1024.0;
/// A fine difference counts only if it is this fraction of the value, and so has four digits above round-off.
const MIN_FINE_CHANGE: f64 = 1e4 * f64::EPSILON;

pub(super) type Function<'f> = &'f mut dyn FnMut(&[f64], &mut [f64]) -> Outcome;

#[derive(Default)]
pub struct Differences {
    moved: Vec<f64>,
    floor: f64,
    base: Vec<f64>,
    /// The changes over one and two increments: coarse, then fine.
    changes: [[Vec<f64>; 2]; 2],
    refined: bool,
}

impl Differences {
    /// Evaluates a function of `rows` values at `x`. Entries below `floor` get its coarse increment.
    pub(super) fn start(&mut self, x: &[f64], floor: f64, rows: usize, function: Function) -> Outcome {
        x.clone_into(&mut self.moved);
        self.floor = floor;
        self.changes.iter_mut().flatten().chain([&mut self.base]).for_each(|values| values.resize(rows, 0.0));
        function(x, &mut self.base)
    }

    /// A power of two, so that adding it rounds next to nothing.
    fn increment(&self, x: f64, fine: bool) -> f64 {
        const EXPONENT: u64 = 0x7FF << 52;
        let mut scale = x.abs().max(self.floor);
        if fine {
            let has_own_scale = x.abs() > TINY && x.abs() < self.floor / OWN_SCALE;
            scale = if has_own_scale { x.abs() } else { FINE_FRACTION * scale };
        }
        f64::from_bits(SECOND_ORDER.increment(scale).to_bits() & EXPONENT).copysign(x + 0.0)
    }

    /// Moves these `columns` of `x` together.
    pub(super) fn probe(&mut self, x: &[f64], columns: &[usize], function: Function) -> Outcome {
        for fine in [false, true] {
            for multiple in 0..2 {
                for &j in columns {
                    self.moved[j] = x[j] + (multiple + 1) as f64 * self.increment(x[j], fine);
                }
                let change = &mut self.changes[usize::from(fine)][multiple];
                function(&self.moved, change)?;
                change.iter_mut().zip(&self.base).for_each(|(change, base)| *change -= base);
            }
            self.refined = fine;
            if fine || (0..self.base.len()).all(|row| self.curvature(row, false) <= MAX_CURVATURE) {
                break;
            }
        }
        columns.iter().for_each(|&j| self.moved[j] = x[j]);
        Ok(())
    }

    /// The second difference over the first; zero for a row that does not change, infinite for a NaN.
    fn curvature(&self, row: usize, fine: bool) -> f64 {
        let [once, twice] = self.changes[usize::from(fine)].each_ref().map(|change| change[row]);
        if once == 0.0 && twice == 0.0 { 0.0 } else { ((twice - 2.0 * once) / once).abs().min(f64::INFINITY) }
    }

    /// The derivative of a row by the column of the last probe that it depends on, whose value is `x`.
    pub(super) fn derivative(&self, row: usize, x: f64) -> f64 {
        let fine = self.refined
            && self.curvature(row, false) > MAX_CURVATURE
            && self.curvature(row, true) < self.curvature(row, false).min(10.0 * MAX_CURVATURE)
            && self.changes[1][0][row].abs() > MIN_FINE_CHANGE * self.base[row].abs();
        let [once, twice] = &self.changes[usize::from(fine)];
        (2.0 * once[row] - 0.5 * twice[row]) / self.increment(x, fine)
    }

    /// `out` = the gradient of `f`.
    pub fn gradient(
        &mut self,
        x: &[f64],
        floor: f64,
        out: &mut [f64],
        mut f: impl FnMut(&[f64]) -> Outcome<f64>,
    ) -> Outcome {
        let function: Function = &mut |x, out| f(x).map(|value| out[0] = value);
        self.start(x, floor, 1, function)?;
        for (column, out) in out.iter_mut().enumerate() {
            self.probe(x, &[column], function)?;
            *out = self.derivative(0, x[column]);
        }
        Ok(())
    }
}
