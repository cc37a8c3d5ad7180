//! What events do to a variation.
//!
//! An event at g(t, y, p) = 0 moves by δt = −(∂g/∂y δy + ∂g/∂p δp)/(∂g/∂t + ∂g/∂y y′⁻). The state that its handler
//! meets has changed by δy + y′⁻ δt, and the change of what the handler leaves is taken back to the old time along
//! y′⁺. Simultaneous events each have their own δt, which is right if they always coincide, or if their order does
//! not matter.

use std::sync::Arc;

use super::variational::Variation;
use crate::drive::Quantity;
use crate::linalg::{axpy, dot};
use crate::system::tape::Tape;

impl Quantity {
    fn of<'a>(self, time: &'a mut f64, (state, parameters): (&'a mut [f64], &'a mut [f64])) -> &'a mut f64 {
        match self {
            Self::Time => time,
            Self::State(i) => &mut state[i],
            Self::Parameter(j) => &mut parameters[j],
        }
    }
}

/// One event.
pub(super) struct Crossing {
    /// The derivatives of its time.
    pub timing: Vec<(Quantity, f64)>,
    pub handler: Vec<(Quantity, Quantity, f64)>,
    /// y′ and the integrand once it is handled.
    pub slope: Vec<f64>,
}

impl Crossing {
    /// Applies the handler's Jacobian, or its transpose. Its rows are those of the identity, unless they are listed.
    fn handle(&self, transposed: bool, time: &mut f64, vector: &mut Variation) {
        let term = |&(of, by, slope): &(Quantity, Quantity, f64)| {
            let (target, source) = if transposed { (by, of) } else { (of, by) };
            (target, slope * *source.of(time, vector.parts()))
        };
        let terms: Vec<(Quantity, f64)> = self.handler.iter().map(term).collect();
        self.handler.iter().for_each(|&(of, ..)| *of.of(time, vector.parts()) = 0.0);
        terms.into_iter().for_each(|(target, term)| *target.of(time, vector.parts()) += term);
    }
}

/// The events at which a step was cut short.
pub(super) struct Jump {
    /// y′ and the integrand before the first.
    pub slope: Vec<f64>,
    pub crossings: Vec<Crossing>,
    /// The one that stopped the run.
    pub stop: Option<usize>,
    /// The parameters afterwards, and the tape that puts the state on its constraints under them.
    pub parameters: Arc<[f64]>,
    pub settling: Tape,
}

impl Jump {
    /// y′ and the integrand after so many of the events.
    pub fn slope_after(&self, events: usize) -> &[f64] {
        self.crossings[..events].last().map_or(&self.slope, |crossing| &crossing.slope)
    }

    pub fn final_slope(&self) -> &[f64] {
        self.slope_after(self.crossings.len())
    }

    pub fn push_forward(&self, change: &mut Variation) {
        let mut shift = |crossing: &Crossing| -> f64 {
            crossing.timing.iter().map(|&(by, slope)| slope * *by.of(&mut 0.0, change.parts())).sum()
        };
        let shifts: Vec<f64> = self.crossings.iter().map(&mut shift).collect();
        for (k, (crossing, mut shift)) in self.crossings.iter().zip(shifts.iter().copied()).enumerate() {
            axpy(shift, self.slope_after(k), change.parts().0);
            crossing.handle(false, &mut shift, change);
            axpy(-shift, &crossing.slope, change.parts().0);
        }
        change.time = self.stop.map_or(0.0, |stop| shifts[stop]);
    }

    pub fn pull_back(&self, gradient: &mut Variation) {
        let (mut shifts, time) = (vec![0.0; self.crossings.len()], std::mem::take(&mut gradient.time));
        self.stop.iter().for_each(|&stop| shifts[stop] = time);
        for (k, (crossing, shift)) in self.crossings.iter().zip(&mut shifts).enumerate().rev() {
            *shift -= dot(&crossing.slope, gradient.state());
            crossing.handle(true, shift, gradient);
            *shift += dot(self.slope_after(k), gradient.state());
        }
        for (crossing, shift) in self.crossings.iter().zip(shifts) {
            crossing
                .timing
                .iter()
                .for_each(|&(by, slope)| *by.of(&mut 0.0, gradient.parts()) += slope * shift);
        }
    }
}
