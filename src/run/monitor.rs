//! How the host follows a run.

use std::ops::ControlFlow;
use std::path::PathBuf;

use super::Result;
use super::model::Model;
use super::plan::Plan;
use crate::Solution;
use crate::models::hp::Field;

/// Follows a run, and may interrupt it. Every method is optional, and an error from one ends the run.
///
/// A closure is a monitor that has only [`progress`](Self::progress), and `()` does nothing. A
/// [`Study`](super::Study) calls only `files` and `progress`.
#[allow(unused_variables)]
pub trait Monitor {
    /// Before the model is built: checks and names the files that the monitor will write. The run may use none of them itself.
    fn files(&mut self) -> Result<Vec<PathBuf>> {
        Ok(Vec::new())
    }

    /// Once the input is accepted, before any file is written.
    fn start(&mut self, snapshot: &Snapshot) -> Result<()> {
        Ok(())
    }

    /// With each state, in the order of the run.
    fn sample(&mut self, sample: &Sample) {}

    /// After each step but the last. `Break` writes the checkpoint and gives [`Interrupted`](super::RunError::Interrupted).
    ///
    /// The runs of a study each start again from the first step.
    fn progress(&mut self, position: Position) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    /// Once the output files are written. The run is `complete` unless it failed or was interrupted.
    fn finish(&mut self, snapshot: &Snapshot, complete: bool) -> Result<()> {
        Ok(())
    }
}

impl Monitor for () {}

impl<F: FnMut(Position) -> ControlFlow<()>> Monitor for F {
    fn progress(&mut self, position: Position) -> ControlFlow<()> {
        self(position)
    }
}

/// How far an integration has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Position {
    /// The steps so far.
    pub steps: u64,
    /// The time reached.
    pub time: f64,
    /// The fraction of the time span that is done.
    pub fraction: f64,
}

impl Position {
    pub(super) fn new(solution: &Solution, plan: &Plan) -> Self {
        let (start, time) = (plan.settings.start, solution.time());
        Self { steps: solution.steps(), time, fraction: (time - start) / (plan.end - start) }
    }
}

/// The state at one time.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Sample<'a> {
    /// Why it is reported.
    pub kind: SampleKind,
    /// The time.
    pub time: f64,
    /// The variables of an ODE, or the coefficients of a PDE's field.
    pub state: &'a [f64],
    /// The step in which the time lies; zero at the start.
    pub step: f64,
}

/// Why a state is reported.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SampleKind {
    /// The run starts, or a step has ended.
    Step,
    /// The time is one of `<OUTPUTTIMES>`.
    OutputTime,
    /// An event, or several simultaneous ones, are about to change the state.
    BeforeEvent,
}

/// A run at its start or its end.
pub struct Snapshot<'a> {
    /// The names of the variables.
    pub variables: &'a [String],
    /// The time, the state and the scheme.
    pub solution: &'a Solution,
    sample_field: Box<dyn Fn() -> Result<Option<Field>> + 'a>,
}

impl<'a> Snapshot<'a> {
    pub(super) fn new(model: &'a impl Model, solution: &'a Solution) -> Self {
        Self { variables: model.names(), solution, sample_field: Box::new(|| model.field(solution.state())) }
    }

    /// Samples the field of a PDE. An ODE has none.
    pub fn field(&self) -> Result<Option<Field>> {
        (self.sample_field)()
    }
}
