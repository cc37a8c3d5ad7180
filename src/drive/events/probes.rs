//! How the indicators respond to small changes of the sampled state, which is left as it was.

use super::{RootFinder, TRIAL};
use crate::drive::heading::resolution;
use crate::drive::run::Run;
use crate::error::{Outcome, may_retry};
use crate::linalg::{Reduce, axpy, irregular};
use crate::operators::Operators;
use crate::system::{Index, Span};
use crate::tableau::Part;

/// The slope that the equation gives an indicator is a difference over this fraction of the last piece, or so many
/// round-offs of the time.
const SLOPE_OFFSET: f64 = 1e-4;
const SLOPE_RESOLUTIONS: f64 = 16.0;

/// The indicators at one time, on the sampled state changed by its tolerances one way and the other. They are evaluated
/// when they are first needed, and serve all the events there.
pub(super) struct Uncertainties {
    t: f64,
    perturbed: Vec<Vec<f64>>,
}

impl Uncertainties {
    pub fn at(t: f64) -> Self {
        Self { t, perturbed: Vec::new() }
    }
}

impl RootFinder {
    /// The change of the indicator at the place `index` from its `value`, when the unknowns change by their tolerances.
    pub(super) fn uncertainty<O: Operators>(
        &mut self,
        run: &mut Run<O>,
        known: &mut Uncertainties,
        index: usize,
        value: f64,
    ) -> Outcome<f64> {
        if known.perturbed.is_empty() {
            known.perturbed = self.perturbed_values(run, known.t)?;
        }
        let changes = known.perturbed.iter().map(|values| (values[index] - value).abs());
        Ok(changes.filter(|change| change.is_finite()).fold(0.0, f64::max))
    }

    fn perturbed_values<O: Operators>(&mut self, run: &mut Run<O>, t: f64) -> Outcome<Vec<Vec<f64>>> {
        let y = run.sampled.clone();
        let mut perturbed = Vec::new();
        // The indicator may be NaN on one side.
        for sign in [1.0, -1.0] {
            let weights = run.solution.equation().settings.weights.iter();
            for (i, allowed) in weights.flat_map(|weights| weights.allowed(&y)).enumerate() {
                // An unknown that error control ignores has no tolerance to speak of.
                if allowed < f64::MAX {
                    run.sampled[i] += sign * irregular(i) * if i % 2 == 0 { allowed } else { -allowed };
                }
            }
            let outcome = self.measure(run, t, TRIAL);
            run.sampled.copy_from_slice(&y);
            outcome?;
            perturbed.push(self.values[TRIAL].clone());
        }
        Ok(perturbed)
    }

    /// The indicators a moment after the time `t`, by an Euler step, if the equation gives one.
    ///
    /// On a stiff problem this may contradict the dense output: a state that is off the slow motion by a tolerance
    /// returns to it faster than that moves.
    pub(super) fn along_equation<O: Operators>(
        &mut self,
        run: &mut Run<O>,
        t: f64,
    ) -> Outcome<Option<Vec<f64>>> {
        let equation = run.solution.equation();
        if !(equation.has_derivative(Part::Whole) && matches!(equation.index, Index::Zero | Index::One)) {
            return Ok(None);
        }
        let offset = (SLOPE_OFFSET * self.last_piece.abs()).max(SLOPE_RESOLUTIONS * resolution(t));
        let offset = offset.copysign(self.last_piece);
        // Beyond the step may lie a stop, or the final time.
        if (run.solution.time() - t) / offset < 2.0 {
            return Ok(None);
        }
        let y = run.sampled.clone();
        let mut ydot = vec![0.0; y.len()];
        let mut cx = run.solution.state_and_context(run.operators).1;
        cx.host.span = Span::new(t, offset);
        let moved = cx.ydot(t, &y, &mut ydot).and_then(|()| {
            axpy(offset, &ydot, run.sampled);
            if cx.host.equation.index == Index::One {
                cx.constrain_state(t + offset, run.sampled)?;
            }
            cx.host.sum(&mut [])
        });
        let outcome = moved.and_then(|()| self.measure(run, t + offset, TRIAL));
        run.sampled.copy_from_slice(&y);
        if may_retry(&outcome) {
            return Ok(None);
        }
        outcome.map(|_| Some(self.values[TRIAL].clone()))
    }
}
