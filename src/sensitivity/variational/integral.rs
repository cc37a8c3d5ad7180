//! The running integral of a cost.
//!
//! q′ = r(t, y) is one more unknown, at the end of every vector. It counts towards the implicit term, and its mass
//! is 1. So it is integrated by the scheme itself, at the scheme's order.

use ndarray::Array1;

use super::differences::Differences;
use super::{KeyedPoint, check};
use crate::error::Outcome;
use crate::linalg::typical_size;
use crate::operators::parametric::{Derivatives, Parametric, Point};
use crate::system::tape::{Map, STATE, StageSolve, Tape};
use crate::tableau::Part;

/// The gradient of r at the point with this key.
#[derive(Default)]
pub(super) struct Integrand {
    by_state: Vec<f64>,
    by_parameters: Vec<f64>,
    key: u64,
    differences: Differences,
}

impl Integrand {
    /// ∂r/∂y and ∂r/∂p.
    pub fn gradient(&mut self, host: &mut dyn Parametric, at: KeyedPoint) -> Outcome<(&[f64], &[f64])> {
        let Self { by_state, by_parameters, key, differences } = self;
        if *key == at.key {
            return Ok((by_state, by_parameters));
        }
        *key = 0;
        let Point { t, y, .. } = at.point;
        for (gradient, length) in [(&mut *by_state, y.len()), (by_parameters, host.parameters().len())] {
            gradient.clear();
            gradient.resize(length, 0.0);
        }
        if host.derivatives().contains(Derivatives::INTEGRAND_GRADIENT) {
            check("integrand_gradient", host.integrand_gradient(t, y, by_state, by_parameters))?;
        } else {
            let parameters = host.parameters().to_vec();
            differences.gradient(y, typical_size(y), by_state, |y| Ok(host.integrand(t, y)))?;
            differences.gradient(&parameters, 1.0, by_parameters, |parameters| {
                host.set_parameters(parameters);
                Ok(host.integrand(t, y))
            })?;
            host.set_parameters(&parameters);
        }
        *key = at.key;
        Ok((by_state, by_parameters))
    }
}

/// The integral itself, in every slot of the tapes.
#[derive(Default)]
pub struct Quadrature(Vec<f64>);

impl Quadrature {
    pub fn value(&self) -> f64 {
        self.0.get(STATE).copied().unwrap_or(0.0)
    }

    /// Its equation is linear in q, so the tape's maps apply with r in the place of its variation.
    pub fn advance(&mut self, host: &mut dyn Parametric, tape: &Tape, size: usize) {
        let q = &mut self.0;
        q.resize(q.len().max(tape.slots), 0.0);
        for map in &tape.maps {
            match *map {
                Map::Combine { target, ref terms } => {
                    q[target] = tape.terms(terms).iter().map(|term| term.weight * q[term.slot]).sum()
                }
                Map::Swap(a, b) => q.swap(a, b),
                Map::Product { part, point, weights, source, target, adds } => {
                    let mut sum = if adds { q[target] } else { 0.0 };
                    if part != Part::Explicit {
                        sum += weights.mass * q[source];
                        if weights.parameters != 0.0 {
                            let point = tape.points[point];
                            sum += weights.parameters
                                * host.integrand(point.t, &tape.values()[point.y..][..size]);
                        }
                    }
                    q[target] = sum;
                }
                Map::Algebraic { value, .. } => q[value] = 0.0,
                Map::Solve(StageSolve { block: Some(ref block), ref slots, .. }) => {
                    let slots = tape.terms(slots);
                    let old: Array1<f64> = slots.iter().map(|term| q[term.slot]).collect();
                    slots.iter().zip(block.matrix.dot(&old)).for_each(|(term, new)| q[term.slot] = new);
                }
                Map::Solve(_) | Map::Clear(_) => {}
            }
        }
    }
}
