//! Slopes by differences, good to about ten digits.
//!
//! They are one-sided and of second order, and lead away from zero, so that a positive number stays positive.
//! No one increment suits every unknown: one that is tiny beside the others may live on a scale of its own, or be
//! a large one passing through zero. So a coarse increment comes first, and where the function bends over it, a
//! fine one is tried too. The straighter of the two counts, entry by entry.

use crate::error::Outcome;
use crate::linalg::norm1;

/// About the cube root of the round-off.
pub(super) const REACH: f64 = 6e-6;
/// A second difference up to this share of the first leaves an error of about its square.
const STRAIGHT: f64 = 1e-4;

pub(crate) type Function<'f> = &'f mut dyn FnMut(&[f64], &mut [f64]) -> Outcome;

/// The size below which an entry of `x` is not trusted to give its own scale.
pub(crate) fn typical(x: &[f64]) -> f64 {
    Some(norm1(x) / x.len() as f64).filter(|mean| *mean > 1e-280).unwrap_or(1.0)
}

#[derive(Default)]
pub(crate) struct Differences {
    moved: Vec<f64>,
    floor: f64,
    base: Vec<f64>,
    /// The changes over one and two increments: coarse, then fine.
    changes: [[Vec<f64>; 2]; 2],
    refined: bool,
}

impl Differences {
    /// Evaluates a function of `rows` values at `x`. Entries below `floor` get its coarse increment.
    pub fn start(&mut self, x: &[f64], floor: f64, rows: usize, function: Function) -> Outcome {
        x.clone_into(&mut self.moved);
        self.floor = floor;
        self.changes.iter_mut().flatten().chain([&mut self.base]).for_each(|values| values.resize(rows, 0.0));
        function(x, &mut self.base)
    }

    /// A power of two, so that adding it rounds next to nothing.
    fn increment(&self, x: f64, fine: bool) -> f64 {
        let coarse = x.abs().max(self.floor);
        let size = match fine {
            false => coarse,
            true if x.abs() > 1e-280 && x.abs() < self.floor / 16.0 => x.abs(),
            true => coarse / 1024.0,
        };
        f64::from_bits((REACH * size).to_bits() & 0x7FF << 52).copysign(x + 0.0)
    }

    /// Moves these `columns` of `x` together.
    pub fn probe(&mut self, x: &[f64], columns: &[usize], function: Function) -> Outcome {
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
            if fine || (0..self.base.len()).all(|row| self.bend(row, false) <= STRAIGHT) {
                break;
            }
        }
        columns.iter().for_each(|&j| self.moved[j] = x[j]);
        Ok(())
    }

    /// The second difference over the first; zero for a row that does not change, infinite for a NaN.
    fn bend(&self, row: usize, fine: bool) -> f64 {
        let [once, twice] = self.changes[usize::from(fine)].each_ref().map(|change| change[row]);
        if once == 0.0 && twice == 0.0 { 0.0 } else { ((twice - 2.0 * once) / once).abs().min(f64::INFINITY) }
    }

    /// The slope of a row by the column of the last probe that it depends on, whose value is `x`.
    pub fn slope(&self, row: usize, x: f64) -> f64 {
        let fine = self.refined && {
            let (coarse, fine) = (self.bend(row, false), self.bend(row, true));
            let shows = self.changes[1][0][row].abs() > 1e4 * f64::EPSILON * self.base[row].abs();
            coarse > STRAIGHT && fine < coarse.min(10.0 * STRAIGHT) && shows
        };
        let [once, twice] = &self.changes[usize::from(fine)];
        (2.0 * once[row] - 0.5 * twice[row]) / self.increment(x, fine)
    }

    /// `out` = the gradient of a function with one value.
    pub fn gradient(&mut self, x: &[f64], floor: f64, function: Function, out: &mut [f64]) -> Outcome {
        self.start(x, floor, 1, function)?;
        for (column, out) in out.iter_mut().enumerate() {
            self.probe(x, &[column], function)?;
            *out = self.slope(0, x[column]);
        }
        Ok(())
    }
}
