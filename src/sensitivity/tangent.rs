//! Forward sensitivities.

use super::jump::Jump;
use super::recorder::Recorder;
use super::variational::Variation;
use super::{Parametric, check_finite, check_vector};
use crate::drive::{Hooks, Integrator, Progress};
use crate::error::{Outcome, Result};
use crate::linalg::axpy;

/// A direction in which the start of a run is changed.
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct Perturbation {
    state: Option<Vec<f64>>,
    parameters: Option<Vec<f64>>,
}

impl Perturbation {
    /// No change yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Changes the initial state. The algebraic unknowns of a DAE follow from the others, whatever is given here.
    pub fn state(self, change: impl Into<Vec<f64>>) -> Self {
        Self { state: Some(change.into()), ..self }
    }

    /// Changes the parameters.
    pub fn parameters(self, change: impl Into<Vec<f64>>) -> Self {
        Self { parameters: Some(change.into()), ..self }
    }
}

/// The derivatives of a run in the direction of one [`Perturbation`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sensitivity {
    /// Of the state. Where an event has stopped the run, it is the state at that event, which moves.
    pub state: Vec<f64>,
    /// Of the running integral.
    pub integral: f64,
    /// Of the time of the event that has stopped the run; otherwise zero.
    pub time: f64,
}

/// An [`Integrator`] that carries derivatives along, at a cost that grows with the number of directions.
pub struct Tangent {
    recorder: Recorder,
    changes: Vec<Variation>,
}

impl Tangent {
    /// Starts where the integrator stands. A scheme or an equation that has no sensitivities is refused by name.
    pub fn new(
        integrator: Integrator,
        directions: &[Perturbation],
        host: &mut impl Parametric,
    ) -> Result<Self> {
        let mut recorder = Recorder::new(integrator, host, false)?;
        let (size, parameters) = (recorder.size(), recorder.parameters.len());
        let start = |direction: &Perturbation| {
            let mut change = Variation::new(size, parameters);
            if let Some(state) = &direction.state {
                check_vector("perturbation of the state", state, size)?;
                change.state_mut()[..size].copy_from_slice(state);
            }
            if let Some(values) = &direction.parameters {
                check_vector("perturbation of the parameters", values, parameters)?;
                change.parameters.copy_from_slice(values);
            }
            Ok(change)
        };
        let mut changes = directions.iter().map(start).collect::<Result<Vec<_>>>()?;
        push_forward(&mut recorder, host, None, &mut changes).map_err(|cause| recorder.failure(*cause))?;
        Ok(Self { recorder, changes })
    }

    /// The integrator, with the solution and its events.
    pub fn integrator(&self) -> &Integrator {
        &self.recorder.integrator
    }

    /// The running integral so far; zero without an [`integrand`](Parametric::integrand).
    pub fn integral(&self) -> f64 {
        self.recorder.integral.value()
    }

    /// The derivatives at the present time, in the order of the directions. It fails if a failure has left the
    /// solution ahead of them.
    pub fn sensitivities(&self) -> Result<Vec<Sensitivity>> {
        self.recorder.check_unbroken()?;
        let read = |change: &Variation| {
            let mut state = change.state().to_vec();
            let mut time = 0.0;
            if let Some(jump) = &self.recorder.stopped {
                time = change.time;
                axpy(time, jump.final_ydot(), &mut state);
            }
            Sensitivity { integral: state.pop().unwrap_or(0.0), state, time }
        };
        Ok(self.changes.iter().map(read).collect())
    }

    /// As [`Integrator::run`].
    pub fn run<O: Parametric>(&mut self, end: f64, host: &mut O) -> Result<()> {
        self.run_with(end, host, &mut ()).map(drop)
    }

    /// As [`Integrator::run_with`].
    pub fn run_with<O: Parametric>(
        &mut self,
        end: f64,
        host: &mut O,
        hooks: &mut dyn Hooks<O>,
    ) -> Result<Progress> {
        Progress::repeat(|| self.step(end, host, hooks))
    }

    /// As [`Integrator::step`].
    pub fn step<O: Parametric>(
        &mut self,
        end: f64,
        host: &mut O,
        hooks: &mut dyn Hooks<O>,
    ) -> Result<Progress> {
        self.recorder.step(end, host, hooks, None, |recorder, host, jump| {
            push_forward(recorder, host, jump.map(|jump| &**jump), &mut self.changes)
        })
    }
}

/// Carries the changes through the recorder's tape, and through the events that ended it.
fn push_forward(
    recorder: &mut Recorder,
    host: &mut dyn Parametric,
    jump: Option<&Jump>,
    changes: &mut [Variation],
) -> Outcome {
    recorder.system.push_forward(host, &recorder.tape, changes)?;
    if let Some(jump) = jump {
        changes.iter_mut().for_each(|change| jump.push_forward(change));
        recorder.system.set_parameters(host, &jump.parameters);
        recorder.system.push_forward(host, &jump.reinitialisation, changes)?;
    }
    changes.iter().try_for_each(|change| check_finite(change.state()))
}

impl std::fmt::Debug for Tangent {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Tangent").field("integrator", self.integrator()).finish_non_exhaustive()
    }
}
