//! Checking the sensitivities of an adaptive run on shorter steps.
//!
//! Error control sees only the modes that the state excites. A parameter may excite others, for which the same steps
//! are inaccurate or unstable.

use super::super::job::Driver;
use super::super::observer::Observer;
use super::super::plan::Plan;
use super::super::warnings::{quietly, warn};
use super::super::{Monitor, Position, Result, RunError};
use super::{EventSignature, Jacobian, SensitivityDriver, StepHistory};
use crate::TimeIntegrationScheme;
use crate::drive::Progress;
use crate::models::ode::System;
use crate::session::Session;

/// The steps are halved twice, and after that only up to this number, which bounds the cost of the check.
const MAX_STEPS: usize = 1 << 20;
/// A sensitivity may change by this many `RelTol` of itself, since global errors exceed the local tolerance.
const RELATIVE_SLACK: f64 = 100.0;
/// The bounds on that fraction: above the round-off of a long run, and at most 1%.
const RELATIVE_BOUNDS: (f64, f64) = (1e-6, 1e-2);
/// A change of a variable by this many of its tolerances cannot be told from the error of the run.
const NOISE_TOLERANCES: f64 = 10.0;
/// After a `STOP`, a check may run on by this fraction of the time so far, since its event may come later.
const STOP_MARGIN: f64 = 0.5;

/// What it takes to run again.
pub struct Refinement<'a> {
    pub session: &'a Session,
    pub scheme: &'a TimeIntegrationScheme,
    pub names: &'a [String],
    pub budget: Option<usize>,
    pub monitor: &'a mut dyn Monitor,
}

/// How far the sensitivities of two runs may differ.
struct Tolerance {
    relative: f64,
    /// For each variable, the change that its tolerances hide.
    noise: Vec<f64>,
    /// |p| for each parameter, or 1 where p = 0.
    parameter_sizes: Vec<f64>,
}

impl Tolerance {
    /// The maximum of |coarse − fine| / (relative |fine| + noise / max(|p|, `min_size`)). Up to 1 they agree.
    fn scaled_difference(&self, coarse: &Jacobian, fine: &Jacobian, min_size: f64) -> f64 {
        let mut largest = 0.0_f64;
        for ((coarse, fine), noise) in coarse.iter().zip(fine).zip(&self.noise) {
            for ((coarse, fine), size) in coarse.iter().zip(fine).zip(&self.parameter_sizes) {
                let allowed = self.relative * fine.abs() + noise / size.max(min_size);
                largest = largest.max((coarse - fine).abs() / allowed);
            }
        }
        largest
    }
}

impl Refinement<'_> {
    /// The `jacobian` of the `first` run if halved steps confirm it, or else the one at which halving settles.
    pub fn check(&mut self, first: SensitivityDriver, jacobian: Jacobian) -> Result<Jacobian> {
        let events = first.event_signature();
        let time = first.integrator().solution().time();
        let state = first.integrator().solution().state().to_vec();
        // The first run may hold the whole budget of memory.
        let SensitivityDriver { mode, history, .. } = first;
        drop(mode);
        let mut system = quietly(|| System::with_sensitivities(self.session, self.scheme, self.names))?;
        let mut plan = quietly(|| Plan::new(self.session, self.scheme, &mut system))?;
        plan = plan.for_comparison().without_budget();
        plan.end = if events.stopped { time + STOP_MARGIN * (time - plan.settings.start) } else { time };
        if plan.end == plan.settings.start {
            return Ok(jacobian);
        }
        let tolerance = self.tolerance(&plan, &history.initial, &state)?;
        let jacobian = halve_steps(jacobian, &history, &tolerance, |limit| {
            let (fine, fine_events) = quietly(|| self.run(system.clone(), &plan, limit))?;
            Ok((fine_events == events).then_some(fine))
        })?;
        let rests = |&i: &usize| {
            history.excursions[i] <= tolerance.noise[i] && jacobian[i].iter().any(|&entry| entry != 0.0)
        };
        if let Some(variable) = (0..jacobian.len()).find(rests).filter(|_| plan.settings.max_step.is_none()) {
            warn(format_args!(
                "`{}` has hardly moved, so even the shorter steps that check its sensitivities may be far too long; \
                 set MaxStep below the time scales of the equation",
                system.variables()[variable]
            ));
        }
        Ok(jacobian)
    }

    fn tolerance(&self, plan: &Plan, initial: &[f64], end: &[f64]) -> Result<Tolerance> {
        let (relative, absolute) = plan.tolerances(initial, initial.len());
        let parameters = self.session.parameters()?;
        let size = |name: &String| parameters.get(name).filter(|&value| value != 0.0).map_or(1.0, f64::abs);
        let noise = |(absolute, y): (&f64, &f64)| NOISE_TOLERANCES * (absolute + relative * y.abs());
        Ok(Tolerance {
            relative: (RELATIVE_SLACK * relative).clamp(RELATIVE_BOUNDS.0, RELATIVE_BOUNDS.1),
            noise: absolute.iter().zip(end).map(noise).collect(),
            parameter_sizes: self.names.iter().map(size).collect(),
        })
    }

    fn run(
        &mut self,
        mut system: System,
        plan: &Plan,
        step_limit: &dyn Fn(f64) -> f64,
    ) -> Result<(Jacobian, EventSignature)> {
        let mut driver =
            SensitivityDriver::new(plan.start(self.scheme, &mut system)?, &mut system, self.budget)?;
        let mut observer = Observer::new(&system, plan);
        observer.step_limit = Some(step_limit);
        while driver.step(plan.end, &mut system, &mut observer)? == Progress::Running {
            if self.monitor.progress(Position::new(driver.integrator().solution(), plan)).is_break() {
                return Err(RunError::Interrupted("interrupted while checking the sensitivities".into()));
            }
        }
        Ok((driver.jacobian(&mut system)?, driver.event_signature()))
    }
}

/// Halves the steps until two runs agree. `run` gives the Jacobian under a step limit, or none if it meets other events.
fn halve_steps(
    first: Jacobian,
    history: &StepHistory,
    tolerance: &Tolerance,
    mut run: impl FnMut(&dyn Fn(f64) -> f64) -> Result<Option<Jacobian>>,
) -> Result<Jacobian> {
    let mut coarse = Some(first.clone());
    let mut last_difference = f64::INFINITY;
    let mut reason = String::new();
    for halvings in (1..).take_while(|&k| k <= 2 || history.steps() << k <= MAX_STEPS) {
        let fine = match run(&history.step_limit(0.5_f64.powi(halvings))) {
            Ok(Some(fine)) => fine,
            Ok(None) => {
                warn("shorter steps meet other events, so the run and its sensitivities are doubtful");
                return Ok(first);
            }
            Err(interrupted @ RunError::Interrupted(_)) => return Err(interrupted),
            Err(error) => {
                coarse = None;
                reason = format!(" ({error})");
                continue;
            }
        };
        let difference =
            coarse.map_or(f64::INFINITY, |coarse| tolerance.scaled_difference(&coarse, &fine, 1.0));
        if difference <= 1.0 && halvings == 1 {
            return Ok(first);
        }
        if difference <= 1.0 {
            warn(format_args!(
                "the steps that error control chose are too long for the sensitivities, which come from steps \
                 at least {} times shorter",
                1 << halvings
            ));
            return Ok(fine);
        }
        reason.clear();
        // The derivative by a tiny parameter can be all round-off, which more steps only add to.
        if difference >= last_difference && tolerance.scaled_difference(&first, &fine, 0.0) <= 1.0 {
            coarse = None;
            break;
        }
        coarse = Some(fine);
        last_difference = difference;
    }
    warn(format_args!("the sensitivities do not settle as the steps are halved{reason}, and may be far off"));
    Ok(coarse.unwrap_or(first))
}
