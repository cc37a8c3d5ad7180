//! Forward sensitivities.

use super::recorder::Recorder;
use super::variational::Variation;
use super::{Parametric, Perturbation};
use crate::drive::{Hooks, Integrator, Progress};
use crate::error::Result;
use crate::linalg::axpy;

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
///
/// Under error control the sensitivities must pass the error test too, so the steps may be shorter than a plain run's.
pub struct Tangent {
    recorder: Recorder,
}

impl Tangent {
    /// Starts where the integrator stands. A scheme or an equation that has no sensitivities is refused by name.
    pub fn new(
        integrator: Integrator,
        directions: &[Perturbation],
        host: &mut impl Parametric,
    ) -> Result<Self> {
        let mut recorder = Recorder::new(integrator, host, false)?;
        let changes = recorder.variations(directions)?;
        let initialisation = std::mem::take(&mut recorder.tape);
        recorder.carry(changes, &initialisation, host)?;
        Ok(Self { recorder })
    }

    /// Lets error control watch the state alone. The steps are then those of a plain run or of an
    /// [`Adjoint`](super::Adjoint), and the sensitivities are their exact derivatives. Those can be far from the
    /// equation's, where a direction excites a mode that the state does not.
    #[must_use]
    pub fn without_error_control(mut self) -> Self {
        self.recorder.stop_watching();
        self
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
        Ok(self.recorder.forward.iter().flat_map(|forward| forward.changes()).map(read).collect())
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
        self.recorder.step(end, host, hooks, None, |_| ())
    }
}

impl std::fmt::Debug for Tangent {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Tangent").field("integrator", self.integrator()).finish_non_exhaustive()
    }
}
