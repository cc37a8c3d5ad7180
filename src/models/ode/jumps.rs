//! Detection of discontinuities in the equation that no event locates.
//!
//! If the time of a jump in y′ depends on a parameter, the sensitivity jumps too. That term is added only at an
//! event, so without one the sensitivities are wrong.

use super::events::Events;
use super::scope::Scope;
use crate::expr::{Expr, Program};
use crate::session::Location;

/// An event and a jump meet if their times agree to this fraction.
const SAME_TIME: f64 = 1e-12;

/// Warns of the first step that crosses such a discontinuity.
#[derive(Clone, Debug)]
pub(super) struct JumpDetector {
    /// One piecewise-constant output for each discontinuity, which tells the branch that is taken.
    program: Program,
    branches: Vec<f64>,
    previous_branches: Vec<f64>,
    /// Likewise for the jumps at times that no chosen parameter moves.
    fixed: Program,
    /// Whether the time of each event depends on a chosen parameter.
    event_moves: Vec<bool>,
    /// The number of coming steps in which a change of branch is not reported.
    grace_steps: u8,
    warned: bool,
    location: Location,
}

impl JumpDetector {
    /// Finds the discontinuities in `terms`; `None` if none of them matters to the parameters in the slots `chosen`.
    /// If one moves with a slot that the event functions do not read, this warns at once and returns `None`.
    pub fn new(scope: &mut Scope, terms: &[Expr], chosen: &[usize], events: &Events) -> Option<Self> {
        let moving = events.moving_slots(chosen, scope.time());
        let moves = |slot: &usize| moving.get(*slot).is_none_or(|&moves| moves);
        let all = scope.compiler.jumps(terms).into_iter();
        let (jumps, fixed): (Vec<_>, Vec<_>) =
            all.partition(|&jump| scope.compiler.dependencies(jump).iter().any(moves));
        let program = scope.compiler.compile(&jumps);
        let is_watched = |slot| events.indicators.together.dependencies().binary_search(slot).is_ok();
        if program.dependencies().iter().any(|slot| moves(slot) && !is_watched(slot)) {
            log::warn!(
                "{}: the equation has a comparison or a step that no <EVENT> watches; if it jumps there, the \
                 sensitivities miss that the jump moves",
                scope.location
            );
            return None;
        }
        (!jumps.is_empty() || !fixed.is_empty()).then(|| Self {
            program,
            branches: vec![0.0; jumps.len()],
            previous_branches: vec![0.0; jumps.len()],
            fixed: scope.compiler.compile(&fixed),
            event_moves: events.indicator_reads().map(|slots| slots.iter().any(moves)).collect(),
            grace_steps: 1, // The first step has no previous branches to compare with.
            warned: false,
            location: scope.location.clone(),
        })
    }

    /// Before the event `index` is handled. Warns if it moves and meets a jump that does not.
    pub fn at_event(&mut self, index: usize, parameters: &[f64], t: f64) {
        // The state at an event may lie on either branch, so the change may show in either of the next two checks.
        self.grace_steps = 2;
        if self.warned || !self.event_moves[index] {
            return;
        }
        let [before, after] = [-SAME_TIME, SAME_TIME].map(|offset| {
            let mut branches = vec![0.0; self.fixed.outputs()];
            self.fixed.eval_parts(&[parameters, &[t + offset * t]], &mut branches);
            branches
        });
        if before != after {
            self.warned = true;
            log::warn!(
                "{}: at t = {t}, event {index} meets a jump at a fixed time, which the sensitivities take to move \
                 with the event",
                self.location
            );
        }
    }

    pub fn after_step(&mut self, parameters: &[f64], t: f64, y: &[f64]) {
        std::mem::swap(&mut self.branches, &mut self.previous_branches);
        self.program.eval_parts(&[parameters, &[t], y], &mut self.branches);
        if self.grace_steps == 0 && self.branches != self.previous_branches && !self.warned {
            self.warned = true;
            log::warn!(
                "{}: the step to t = {t} passed a comparison or a step that no <EVENT> watches; if the equation \
                 jumps there, the sensitivities miss that the jump moves",
                self.location
            );
        }
        self.grace_steps = self.grace_steps.saturating_sub(1);
    }
}
