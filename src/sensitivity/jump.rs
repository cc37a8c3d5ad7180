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

impl Variation {
    /// The entry for a quantity, with `time` standing for that of the event's time.
    fn get(&self, quantity: Quantity, time: f64) -> f64 {
        match quantity {
            Quantity::Time => time,
            Quantity::State(i) => self.state()[i],
            Quantity::Parameter(j) => self.parameters.get(j),
        }
    }

    fn set(&mut self, quantity: Quantity, time: &mut f64, value: f64) {
        match quantity {
            Quantity::Time => *time = value,
            Quantity::State(i) => self.state_mut()[i] = value,
            Quantity::Parameter(j) => self.parameters.set(j, value),
        }
    }

    fn add(&mut self, quantity: Quantity, time: &mut f64, term: f64) {
        self.set(quantity, time, self.get(quantity, *time) + term);
    }
}

/// One event.
pub(super) struct Crossing {
    pub time_gradient: Vec<(Quantity, f64)>,
    pub handler: Vec<(Quantity, Quantity, f64)>,
    /// y′ and the integrand once it is handled.
    pub ydot: Vec<f64>,
}

impl Crossing {
    /// Applies the handler's Jacobian, or its transpose. Its rows are those of the identity, unless they are listed.
    fn handle(&self, transposed: bool, time: &mut f64, vector: &mut Variation) {
        let term = |&(of, by, derivative): &(Quantity, Quantity, f64)| {
            let (target, source) = if transposed { (by, of) } else { (of, by) };
            (target, derivative * vector.get(source, *time))
        };
        let terms: Vec<(Quantity, f64)> = self.handler.iter().map(term).collect();
        self.handler.iter().for_each(|&(of, ..)| vector.set(of, time, 0.0));
        terms.into_iter().for_each(|(target, term)| vector.add(target, time, term));
    }
}

/// The events at which a step was cut short.
#[derive(Default)]
pub(super) struct Jump {
    /// y′ and the integrand before the first.
    pub ydot: Vec<f64>,
    pub crossings: Vec<Crossing>,
    /// The one that stopped the run.
    pub stop: Option<usize>,
    /// The parameters afterwards, and the tape that puts the state on its constraints under them.
    pub parameters: Arc<[f64]>,
    pub reinitialisation: Tape,
}

impl Jump {
    /// y′ and the integrand after so many of the events.
    fn ydot_after(&self, events: usize) -> &[f64] {
        self.crossings[..events].last().map_or(&self.ydot, |crossing| &crossing.ydot)
    }

    pub fn final_ydot(&self) -> &[f64] {
        self.ydot_after(self.crossings.len())
    }

    pub fn push_forward(&self, change: &mut Variation) {
        let shift = |crossing: &Crossing| -> f64 {
            crossing.time_gradient.iter().map(|&(by, weight)| weight * change.get(by, 0.0)).sum()
        };
        let shifts: Vec<f64> = self.crossings.iter().map(shift).collect();
        for (k, (crossing, mut shift)) in self.crossings.iter().zip(shifts.iter().copied()).enumerate() {
            axpy(shift, self.ydot_after(k), change.state_mut());
            crossing.handle(false, &mut shift, change);
            axpy(-shift, &crossing.ydot, change.state_mut());
        }
        change.time = self.stop.map_or(0.0, |stop| shifts[stop]);
    }

    pub fn pull_back(&self, gradient: &mut Variation) {
        let mut shifts = vec![0.0; self.crossings.len()];
        let time = std::mem::take(&mut gradient.time);
        if let Some(stop) = self.stop {
            shifts[stop] = time;
        }
        for (k, (crossing, shift)) in self.crossings.iter().zip(&mut shifts).enumerate().rev() {
            *shift -= dot(&crossing.ydot, gradient.state());
            crossing.handle(true, shift, gradient);
            *shift += dot(self.ydot_after(k), gradient.state());
        }
        for (crossing, shift) in self.crossings.iter().zip(shifts) {
            for &(by, weight) in &crossing.time_gradient {
                gradient.add(by, &mut 0.0, weight * shift);
            }
        }
    }
}
