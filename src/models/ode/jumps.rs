//! Detection of discontinuities in the equation that no event locates.
//!
//! If the time of a jump in y′ depends on a parameter, the sensitivity jumps too. That term is added only at an
//! event, so without one the sensitivities are wrong.

use super::scope::Scope;
use crate::expr::{Expr, Program};
use crate::session::Location;

/// Warns of the first step that crosses such a discontinuity.
#[derive(Clone, Debug)]
pub(super) struct JumpDetector {
    /// One piecewise-constant output for each discontinuity, which tells the branch that is taken.
    program: Program,
    branches: Vec<f64>,
    previous_branches: Vec<f64>,
    /// The number of coming steps in which a change of branch is not reported.
    grace_steps: u8,
    warned: bool,
    location: Location,
}

impl JumpDetector {
    /// Finds the discontinuities in `terms` that depend on y or on the parameters in `slots`; `None` if there are none.
    /// If one reads such a slot that the event functions do not read, this warns at once and returns `None`.
    pub fn new(scope: &mut Scope, terms: &[Expr], slots: &[usize], events: &Program) -> Option<Self> {
        let mut jumps = scope.compiler.jumps(terms);
        let moves = |slot: &usize| slots.contains(slot) || *slot > scope.time();
        jumps.retain(|&jump| scope.compiler.dependencies(jump).iter().any(moves));
        let program = scope.compiler.compile(&jumps);
        if program.dependencies().iter().any(|slot| moves(slot) && !events.dependencies().contains(slot)) {
            log::warn!(
                "{}: the equation has a comparison or a step that no <EVENT> watches; if it jumps there, the \
                 sensitivities miss that the jump moves",
                scope.location
            );
            return None;
        }
        (!jumps.is_empty()).then(|| Self {
            program,
            branches: vec![0.0; jumps.len()],
            previous_branches: vec![0.0; jumps.len()],
            grace_steps: 1, // The first step has no previous branches to compare with.
            warned: false,
            location: scope.location.clone(),
        })
    }

    /// The state at an event may lie on either branch, so the change may show in either of the next two checks.
    pub fn after_event(&mut self) {
        self.grace_steps = 2;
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
