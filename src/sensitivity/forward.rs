//! Changes that are carried forward with a run.

use super::jump::Jump;
use super::variational::{Variation, VariationalSystem};
use super::watch::ErrorWatch;
use super::{Parametric, check_finite};
use crate::error::Outcome;
use crate::solution::Solution;
use crate::stepper::WatchedNorms;
use crate::system::tape::Tape;

pub(super) struct Forward {
    /// Its own, since an adjoint's holds transposed factors.
    system: VariationalSystem,
    changes: Vec<Variation>,
    /// Only where error control watches them.
    watch: Option<ErrorWatch>,
}

impl Forward {
    pub fn new(system: VariationalSystem, changes: Vec<Variation>, watch: Option<ErrorWatch>) -> Self {
        Self { system, changes, watch }
    }

    pub fn changes(&self) -> &[Variation] {
        &self.changes
    }

    pub fn stop_watching(&mut self) {
        self.watch = None;
    }

    /// The longest step towards `end` that the changes allow, where no error estimate can be trusted yet.
    pub fn step_limit(&mut self, host: &mut dyn Parametric, solution: &Solution, end: f64) -> Option<f64> {
        self.watch.as_mut()?.first_step(&mut self.system, host, solution, &self.changes, end)
    }

    /// The errors of the changes in the solution's last attempt. They stay as they were.
    pub fn measure(&mut self, host: &mut dyn Parametric, solution: &mut Solution) -> Outcome<WatchedNorms> {
        let Some(watch) = &mut self.watch else { return Ok(WatchedNorms::default()) };
        watch.measure(&mut self.system, host, solution, &self.changes)
    }

    /// Carries the changes through the tape of an accepted step, and through the events that ended it.
    pub fn advance(&mut self, host: &mut dyn Parametric, tape: &Tape, jump: Option<&Jump>) -> Outcome {
        let is_done = self.watch.as_mut().is_some_and(|watch| watch.accept(tape, &mut self.changes));
        if !is_done {
            self.system.push_forward(host, tape, &mut self.changes)?;
        }
        if let Some(jump) = jump {
            self.changes.iter_mut().for_each(|change| jump.push_forward(change));
            self.system.set_parameters(host, &jump.parameters);
            self.system.push_forward(host, &jump.reinitialisation, &mut self.changes)?;
        }
        self.changes.iter().try_for_each(|change| check_finite(change.state()))
    }
}
