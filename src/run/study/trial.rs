//! The runs of one scheme in a study, and the fine run that their errors are measured against.

use std::marker::PhantomData;
use std::time::{Duration, Instant};

use super::super::model::Model;
use super::super::observer::Observer;
use super::super::plan::{Plan, TOLERANCE_RATIO};
use super::super::report::calls;
use super::super::{Monitor, Position, Result, RunError};
use super::{Level, Measurement, Reference, SchemeConvergence};
use crate::drive::{Integrator, Progress};
use crate::session::Session;
use crate::{Family, Statistics, TimeIntegrationScheme};

/// Short timings are noisy, so a run is repeated up to this often within this time, and the least time counts.
const MAX_REPEATS: u32 = 5;
const REPEAT_TIME: Duration = Duration::from_millis(100);
/// An error gives an order only above this fraction of the state times √steps, as round-off adds up at random, and above
/// this many errors of the fine run.
const ROUND_OFF: f64 = 16.0 * f64::EPSILON;
const REFERENCE_MARGIN: f64 = 2.0;
/// A problem may magnify round-off far more. That is measured where the order is further than this from the scheme's.
const ORDER_DOUBT: f64 = 0.3;
/// The run is then repeated with its steps and its initial state scaled by each of these, which changes all its round-off.
/// One repeat alone may happen to end where the run did.
const NUDGES: [f64; 2] = [1.0 - 8.0 * f64::EPSILON, 1.0 + 8.0 * f64::EPSILON];
/// The error must be this many times the change that results, which then moves an order by about 0.15 at most.
const NOISE_MARGIN: f64 = 10.0;
/// A fine run's estimate of its own error trusts order 4 at most, for which Richardson's divisor is 2⁴ − 1.
const MAX_RICHARDSON_DIVISOR: f64 = 15.0;
/// A fine run whose error is above this fraction of its state may be unstable, so the next scheme is tried too.
const MAX_REFERENCE_ERROR: f64 = 1e-3;

/// A scheme with the plan of its coarsest run.
pub struct Trial<'a, M> {
    session: &'a Session,
    scheme: &'a TimeIntegrationScheme,
    pub plan: Plan,
    model: PhantomData<M>,
}

/// The end of one run.
struct Outcome {
    time: f64,
    state: Vec<f64>,
    statistics: Statistics,
    seconds: f64,
}

/// A state that stands in for the exact solution.
pub struct FineRun<'a> {
    pub scheme: &'a TimeIntegrationScheme,
    state: Vec<f64>,
    /// An estimate of its own error.
    accuracy: f64,
}

impl<'a, M: Model> Trial<'a, M> {
    /// Fails if the scheme does not suit the problem.
    pub fn new(session: &'a Session, scheme: &'a TimeIntegrationScheme) -> Result<(Self, M)> {
        let mut model = M::build(session, scheme)?;
        let plan = Plan::new(session, scheme, &mut model)?.for_comparison();
        plan.start(scheme, &mut model)?;
        Ok((Self { session, scheme, plan, model: PhantomData }, model))
    }

    /// Whether both solve the same equation. The order of a fractional derivative is a parameter of the scheme.
    pub fn is_comparable_to(&self, other: &TimeIntegrationScheme) -> bool {
        let derivative = |scheme: &TimeIntegrationScheme| {
            (scheme.family() == Family::Fractional).then(|| scheme.name().free_parameters.first().copied())
        };
        derivative(self.scheme) == derivative(other)
    }

    /// Runs each level, and measures it against the `fine` run, or without one against `ExactSolution`.
    pub fn measure(
        &self,
        levels: u32,
        fine: Option<&FineRun>,
        model: &M,
        monitor: &mut dyn Monitor,
    ) -> Result<SchemeConvergence> {
        let mut runs = Vec::new();
        // The error and the steps of the level before, if its error was resolved.
        let mut coarser: Option<(f64, u64)> = None;
        for level in 0..levels {
            let step_or_tolerance = self.plan.refined(level).step_or_tolerance();
            let Outcome { time, state, statistics, seconds } = match self.run(level, monitor) {
                Err(error) if is_step_failure(&error) => {
                    runs.push(Level { step_or_tolerance, result: Err(error.to_string()) });
                    coarser = None;
                    continue;
                }
                outcome => outcome?,
            };
            let error = match fine {
                Some(fine) => model.distance(&state, &fine.state)?,
                None => model.exact_errors(time, &state)?.iter().map(|(_, e)| e.l2).fold(0.0, f64::hypot),
            };
            let reference_error = fine.map_or(0.0, |fine| REFERENCE_MARGIN * fine.accuracy);
            let Statistics { steps, rejected, explicit, implicit, residual, implicit_solve, .. } = statistics;
            let round_off = ROUND_OFF * (steps as f64).sqrt() * model.norm(&state)?;
            let mut resolved = error > reference_error.max(round_off);
            let order = coarser.filter(|_| resolved).map(|(coarser_error, coarser_steps)| {
                let ratio =
                    if self.plan.settings.is_adaptive() { steps as f64 / coarser_steps as f64 } else { 2.0 };
                (coarser_error / error).ln() / ratio.ln()
            });
            let is_doubtful =
                order.is_some_and(|order| (order - self.scheme.order() as f64).abs() > ORDER_DOUBT);
            if is_doubtful {
                for nudge in NUDGES {
                    resolved =
                        resolved && error > NOISE_MARGIN * self.noise(level, nudge, &state, monitor)?;
                }
            }
            let order = order.filter(|order| resolved && order.is_finite());
            coarser = resolved.then_some((error, steps));
            let cost = explicit + implicit + residual + implicit_solve;
            let measurement =
                Measurement { steps, rejected, error, order, cost, calls: calls(&statistics), seconds };
            runs.push(Level { step_or_tolerance, result: Ok(measurement) });
        }
        let reference =
            fine.map(|fine| Reference { scheme: fine.scheme.to_string(), accuracy: fine.accuracy });
        Ok(SchemeConvergence { scheme: self.scheme.clone(), reference, runs })
    }

    /// A run that is `level` times refined. It gets a new model, since events change one and solves leave factors.
    fn run(&self, level: u32, monitor: &mut dyn Monitor) -> Result<Outcome> {
        let plan = self.plan.refined(level);
        let began = Instant::now();
        let mut seconds = f64::INFINITY;
        let mut repeats = 0;
        loop {
            let mut model = M::build(self.session, self.scheme)?;
            let mut observer = Observer::new(&model, &plan);
            let clock = Instant::now();
            let mut integrator = plan.start(self.scheme, &mut model)?;
            integrate(&mut integrator, &plan, &mut model, &mut observer, monitor)?;
            seconds = seconds.min(clock.elapsed().as_secs_f64());
            repeats += 1;
            if repeats == MAX_REPEATS || began.elapsed() >= REPEAT_TIME {
                let solution = integrator.solution();
                let state = solution.state().to_vec();
                return Ok(Outcome {
                    time: solution.time(),
                    state,
                    statistics: solution.statistics(),
                    seconds,
                });
            }
        }
    }

    /// How far a `nudge` moves the final `state` of a level. Zero if the repeated run fails.
    fn noise(&self, level: u32, nudge: f64, state: &[f64], monitor: &mut dyn Monitor) -> Result<f64> {
        let plan = self.plan.refined(level).divided(nudge, nudge);
        let mut model = M::build(self.session, self.scheme)?;
        let mut observer = Observer::new(&model, &plan);
        let mut integrator = plan.start(self.scheme, &mut model)?;
        let nudged: Vec<f64> = integrator.solution().state().iter().map(|value| nudge * value).collect();
        let repeated = integrator
            .reset(plan.settings.start, &nudged, &mut model)
            .map_err(RunError::from)
            .and_then(|()| integrate(&mut integrator, &plan, &mut model, &mut observer, monitor));
        match repeated {
            Ok(()) => model.distance(integrator.solution().state(), state),
            Err(RunError::Integration(_)) => Ok(0.0),
            Err(error) => Err(error),
        }
    }

    /// The reference for a study of so many levels: two more runs, with Richardson's extrapolation of fixed steps.
    fn fine_run(&self, levels: u32, model: &M, monitor: &mut dyn Monitor) -> Result<FineRun<'a>> {
        let adaptive = self.plan.settings.is_adaptive();
        let first = if adaptive { levels } else { levels + 1 };
        let (coarser, finer) = (self.run(first, monitor)?.state, self.run(first + 1, monitor)?.state);
        // The error falls by this factor from the one to the other.
        let gain = if adaptive { TOLERANCE_RATIO } else { 2f64.powi(self.scheme.order().max(1) as i32) };
        let accuracy = model.distance(&coarser, &finer)? / (gain - 1.0).min(MAX_RICHARDSON_DIVISOR);
        let extrapolate = |(fine, coarse): (&f64, &f64)| fine + (fine - coarse) / (gain - 1.0);
        let state = if adaptive { finer } else { finer.iter().zip(&coarser).map(extrapolate).collect() };
        Ok(FineRun { scheme: self.scheme, state, accuracy })
    }
}

fn integrate<M: Model>(
    integrator: &mut Integrator,
    plan: &Plan,
    model: &mut M,
    observer: &mut Observer<M>,
    monitor: &mut dyn Monitor,
) -> Result<()> {
    while integrator.step(plan.end, model, observer)? == Progress::Running {
        if monitor.progress(Position::new(integrator.solution(), plan)).is_break() {
            return Err(RunError::Interrupted("the study was interrupted".into()));
        }
    }
    Ok(())
}

/// Whether a study can go on after this error.
fn is_step_failure(error: &RunError) -> bool {
    matches!(error, RunError::Integration(error) if error.cause().is_some())
}

/// The fine run of the highest-order scheme that manages one, among those comparable to `trial`.
pub fn best_fine_run<'a, M: Model>(
    trial: &Trial<M>,
    all: &[Trial<'a, M>],
    levels: u32,
    model: &M,
    monitor: &mut dyn Monitor,
) -> Result<FineRun<'a>> {
    let mut candidates: Vec<_> = all.iter().filter(|other| trial.is_comparable_to(other.scheme)).collect();
    candidates.sort_by_key(|other| std::cmp::Reverse(other.scheme.order()));
    let mut best: Option<FineRun> = None;
    let mut reason = String::new();
    for candidate in candidates {
        match candidate.fine_run(levels, model, monitor) {
            Ok(run) if best.as_ref().is_some_and(|best| best.accuracy <= run.accuracy) => {}
            Ok(run) => best = Some(run),
            Err(error) if is_step_failure(&error) => reason = format!("{}: {error}", candidate.scheme),
            Err(error) => return Err(error),
        }
        if let Some(run) = &best
            && run.accuracy <= MAX_REFERENCE_ERROR * model.norm(&run.state)?
        {
            break;
        }
    }
    best.ok_or_else(|| {
        RunError::Failed(format!("the fine run that errors are measured against failed: {reason}"))
    })
}
