//! The derivatives of an ODE's final state by its parameters.

mod history;
mod refinement;

use self::history::StepHistory;
use self::refinement::Refinement;
use super::job::{Driver, Job};
use super::{ByName, Monitor, Report, Result, Run, RunError};
use crate::TimeIntegrationScheme;
use crate::drive::sensitivity::{Adjoint, Tangent};
use crate::drive::{Hooks, Integrator, Progress};
use crate::models::ode::System;
use crate::session::Session;

/// The adjoint's memory in MiB, unless the run sets it.
const DEFAULT_MEMORY: f64 = 1024.0;

/// ∂y/∂p, with a row for each variable.
type Jacobian = Vec<Vec<f64>>;

pub fn run(
    options: &Run,
    session: &Session,
    scheme: &TimeIntegrationScheme,
    monitor: &mut dyn Monitor,
) -> Result<Report> {
    if options.checkpoint.is_some() || options.restart.is_some() {
        return Err(RunError::Input("--sensitivity cannot be used with --checkpoint or --restart".into()));
    }
    let memory = options.memory.unwrap_or(DEFAULT_MEMORY);
    if memory.is_nan() || memory <= 0.0 {
        return Err(RunError::Input(format!("--memory {memory} is not above zero")));
    }
    let budget = options.adjoint.then_some((memory * f64::from(1 << 20)) as usize);
    let names = &options.sensitivities;
    let build_model = || Ok(System::with_sensitivities(session, scheme, names)?);
    let build_driver = |integrator, system: &mut System| SensitivityDriver::new(integrator, system, budget);
    let mut job = Job::new(options, session, scheme, monitor, build_model, build_driver)?;
    let report = job.run()?;
    let Job { mut model, mut driver, .. } = job;
    let mut jacobian = driver.jacobian(&mut model)?;
    if report.adaptive {
        jacobian = Refinement { session, scheme, names, budget, monitor }.check(driver, jacobian)?;
    }
    // Adding zero takes the sign off a zero.
    let rows = jacobian.iter().map(|row| ByName::zip(names, row.iter().map(|value| value + 0.0)));
    Ok(Report { sensitivities: ByName::zip(model.variables(), rows), ..report })
}

enum SensitivityMode {
    Tangent(Box<Tangent>),
    Adjoint(Box<Adjoint>),
}

/// The events of a run. The sensitivities of two runs can be compared only if these agree.
#[derive(PartialEq)]
struct EventSignature {
    /// Sorted, since round-off may change the order of events that nearly coincide.
    indices: Vec<usize>,
    stopped: bool,
}

/// An integrator with its derivatives.
struct SensitivityDriver {
    mode: SensitivityMode,
    history: StepHistory,
    progress: Progress,
}

impl SensitivityDriver {
    /// Uses the adjoint if there is a `budget` of bytes for it.
    fn new(integrator: Integrator, system: &mut System, budget: Option<usize>) -> Result<Self> {
        let history = StepHistory::new(integrator.solution());
        let mode = match budget {
            Some(bytes) => SensitivityMode::Adjoint(Adjoint::with_budget(integrator, bytes, system)?.into()),
            None => {
                SensitivityMode::Tangent(Tangent::new(integrator, &system.perturbations(), system)?.into())
            }
        };
        Ok(Self { mode, history, progress: Progress::Running })
    }

    fn event_signature(&self) -> EventSignature {
        let mut indices: Vec<usize> = self.integrator().events().iter().map(|event| event.index).collect();
        indices.sort_unstable();
        EventSignature { indices, stopped: self.progress == Progress::Stopped }
    }

    fn jacobian(&mut self, system: &mut System) -> Result<Jacobian> {
        let size = system.variables().len();
        match &mut self.mode {
            SensitivityMode::Tangent(tangent) => {
                let columns = tangent.sensitivities()?;
                Ok((0..size).map(|i| columns.iter().map(|column| column.state[i]).collect()).collect())
            }
            SensitivityMode::Adjoint(adjoint) => {
                let row = |variable: usize| {
                    let weights: Vec<f64> = (0..size).map(|other| f64::from(other == variable)).collect();
                    let gradient = adjoint.gradient(&weights, system)?;
                    Ok(system.total_derivatives(&gradient))
                };
                (0..size).map(row).collect()
            }
        }
    }
}

impl Driver<System> for SensitivityDriver {
    fn integrator(&self) -> &Integrator {
        match &self.mode {
            SensitivityMode::Tangent(tangent) => tangent.integrator(),
            SensitivityMode::Adjoint(adjoint) => adjoint.integrator(),
        }
    }

    fn step(
        &mut self,
        end: f64,
        system: &mut System,
        hooks: &mut dyn Hooks<System>,
    ) -> crate::Result<Progress> {
        let integrator;
        (self.progress, integrator) = match &mut self.mode {
            SensitivityMode::Tangent(tangent) => (tangent.step(end, system, hooks)?, tangent.integrator()),
            SensitivityMode::Adjoint(adjoint) => (adjoint.step(end, system, hooks)?, adjoint.integrator()),
        };
        if integrator.solution().is_adaptive() {
            self.history.push(integrator.solution());
        }
        Ok(self.progress)
    }
}
