//! A polynomial in time through a few states, for first guesses, error estimates and dense output.

use super::{Damaged, Decoder, Encoder};
use crate::linalg::{axpy, lagrange};

/// The states at up to `capacity` distinct times, newest first. Buffers are kept for reuse.
#[derive(Clone, Debug, Default)]
pub(crate) struct Polynomial {
    times: Vec<f64>,
    values: Vec<Vec<f64>>,
    capacity: usize,
}

impl Polynomial {
    /// Makes room for at least `capacity` points.
    pub fn keep(&mut self, capacity: usize) {
        self.capacity = self.capacity.max(capacity);
        self.times.reserve(self.capacity + 1 - self.times.len());
    }

    pub fn capacity(&self) -> usize {
        self.capacity
    }

    pub fn times(&self) -> &[f64] {
        &self.times
    }

    pub fn value(&self, point: usize) -> &[f64] {
        &self.values[point]
    }

    /// Overwrites a point, counted from the newest, if there is such a one.
    pub fn overwrite(&mut self, point: usize, y: &[f64]) {
        if point < self.times.len() {
            self.values[point].copy_from_slice(y);
        }
    }

    pub fn clear(&mut self) {
        self.times.clear();
    }

    /// Adds a point, in place of the oldest when it is full. A point at the same time is replaced.
    pub fn push(&mut self, t: f64, y: &[f64]) {
        if self.capacity == 0 {
            return;
        }
        self.values.resize_with(self.capacity, || vec![0.0; y.len()]);
        let same_time = self.times.iter().position(|&time| time == t);
        let last = same_time.unwrap_or(self.times.len().min(self.capacity - 1));
        if last == self.times.len() {
            self.times.push(t);
        }
        self.times[..=last].rotate_right(1);
        self.values[..=last].rotate_right(1);
        self.times[0] = t;
        self.values[0].copy_from_slice(y);
    }

    /// `out` = the polynomial through the newest `points` points, at `t`. There must be at least one.
    ///
    /// It is summed as differences from the newest point, so a constant comes out exactly.
    pub fn evaluate(&self, points: usize, t: f64, out: &mut [f64]) {
        let times = &self.times[..points.min(self.times.len())];
        out.fill(0.0);
        for j in 1..times.len() {
            let weight = lagrange::weight(times, j, t);
            for ((out, value), newest) in out.iter_mut().zip(&self.values[j]).zip(&self.values[0]) {
                *out += weight * (value - newest);
            }
        }
        axpy(1.0, &self.values[0], out);
    }

    /// A time in the widest gap between its points, and off centre, where no symmetry hides the error.
    pub fn least_certain_time(&self) -> f64 {
        const OFF_CENTRE: f64 = 0.45;
        let gaps = self.times.windows(2).map(|pair| (pair[0], pair[1] - pair[0]));
        gaps.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))
            .map_or(OFF_CENTRE, |(time, gap)| time + OFF_CENTRE * gap)
    }

    pub fn save(&self, encoder: &mut dyn Encoder) {
        encoder.count(self.times.len());
        for (time, value) in self.times.iter().zip(&self.values) {
            encoder.value(*time);
            encoder.values(value);
        }
    }

    pub fn load(&mut self, decoder: &mut dyn Decoder, length: usize) -> Result<(), Damaged> {
        /// More points than any tableau has stages mean that the count is damaged.
        const MAX_POINTS: usize = 4096;
        let points = decoder.count(MAX_POINTS)?;
        self.clear();
        for point in 0..points {
            self.keep(point + 1);
            self.values.resize_with(self.capacity, || vec![0.0; length]);
            self.times.push(decoder.value()?);
            decoder.values(&mut self.values[point])?;
        }
        Ok(())
    }
}
