//! The derivatives of an ODE's final state by its parameters.

use std::collections::HashSet;

use super::job::{Driver, Job};
use super::{ByName, Monitor, Report, Result, Run, RunError};
use crate::TimeIntegrationScheme;
use crate::drive::sensitivity::{Adjoint, Perturbation, Tangent};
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
    let mut seen = HashSet::new();
    let names: &Vec<String> =
        &options.sensitivities.iter().filter(|&name| seen.insert(name)).cloned().collect();
    let build_model = || Ok(System::with_sensitivities(session, scheme, names)?);
    let build_driver = |integrator, system: &mut System| SensitivityDriver::new(integrator, system, budget);
    let mut job = Job::new(options, session, scheme, monitor, build_model, build_driver)?;
    let report = job.run()?;
    let Job { mut model, mut driver, .. } = job;
    let jacobian = driver.jacobian(&mut model)?;
    // Adding zero takes the sign off a zero.
    let rows = jacobian.iter().map(|row| ByName::zip(names, row.iter().map(|value| value + 0.0)));
    Ok(Report { sensitivities: ByName::zip(model.variables(), rows), ..report })
}

/// An integrator with its derivatives.
enum SensitivityDriver {
    Tangent(Box<Tangent>),
    Adjoint(Box<Adjoint>),
}

impl SensitivityDriver {
    /// Uses the adjoint if there is a `budget` of bytes for it.
    fn new(integrator: Integrator, system: &mut System, budget: Option<usize>) -> Result<Self> {
        let mut directions = system.perturbations();
        let Some(bytes) = budget else {
            return Ok(Self::Tangent(Tangent::new(integrator, &directions, system)?.into()));
        };
        // The sweep backward excites every mode. On steps that are unstable for one, its shares of a derivative are
        // huge, and cancel only to their round-off.
        directions.push(Perturbation::generic(integrator.solution().state(), &[]));
        Ok(Self::Adjoint(
            Adjoint::with_budget(integrator, bytes, system)?.watching(&directions, system)?.into(),
        ))
    }

    fn jacobian(&mut self, system: &mut System) -> Result<Jacobian> {
        let size = system.variables().len();
        match self {
            Self::Tangent(tangent) => {
                let columns = tangent.sensitivities()?;
                Ok((0..size).map(|i| columns.iter().map(|column| column.state[i]).collect()).collect())
            }
            Self::Adjoint(adjoint) => {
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
        match self {
            Self::Tangent(tangent) => tangent.integrator(),
            Self::Adjoint(adjoint) => adjoint.integrator(),
        }
    }

    fn step(
        &mut self,
        end: f64,
        system: &mut System,
        hooks: &mut dyn Hooks<System>,
    ) -> crate::Result<Progress> {
        match self {
            Self::Tangent(tangent) => tangent.step(end, system, hooks),
            Self::Adjoint(adjoint) => adjoint.step(end, system, hooks),
        }
    }
}
