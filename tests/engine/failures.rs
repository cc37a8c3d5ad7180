//! Hooks and liftings that fail, and the way from an error to the host's own.

use std::cell::Cell;
use std::error::Error as _;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use glmstep::drive::{Action, Control, Direction, FinalTime, Hooks, Integrator};
use glmstep::run::RunError;
use glmstep::{
    Cause, Closures, Error, Imposition, Lifting, OperatorError, OperatorResult, Options, Solution, Tolerances,
};

use crate::ensure;
use crate::problems::*;

#[derive(Debug, thiserror::Error)]
#[error("the disk is full")]
struct DiskFull;

type Severity = fn(DiskFull) -> OperatorError;

fn leads_to<E: std::error::Error + 'static>(error: &(dyn std::error::Error + 'static)) -> bool {
    std::iter::successors(Some(error), |&error| error.source()).any(|error| error.is::<E>())
}

fn is_failure_of(name: &str, error: &Error) -> bool {
    matches!(error.cause(), Some(Cause::Operator { operator, .. }) if *operator == name)
        && leads_to::<DiskFull>(error)
}

const IN_ATTEMPT: [&str; 4] = ["before_step", "before_stage", "after_stage", "check_candidate"];
const OUTSIDE: [&str; 5] = ["step_limit", "output", "after_step", "indicators", "handle"];

/// Doubles the state when it falls to a half. One hook fails once, after t = 0.3.
struct Flaky {
    fault: Option<(&'static str, Severity)>,
}

impl Flaky {
    fn call(&mut self, hook: &str, t: f64) -> OperatorResult {
        self.fault.take_if(|fault| fault.0 == hook && t > 0.3).map_or(Ok(()), |fault| Err(fault.1(DiskFull)))
    }
}

impl<O> Hooks<O> for Flaky {
    fn try_before_step(&mut self, _: &mut O, solution: &Solution, _: f64) -> OperatorResult {
        self.call("before_step", solution.time())
    }

    fn try_before_stage(&mut self, _: usize, t: f64) -> OperatorResult {
        self.call("before_stage", t)
    }

    fn try_after_stage(&mut self, _: usize, t: f64, _: &[f64]) -> OperatorResult {
        self.call("after_stage", t)
    }

    fn check_candidate(&mut self, _: &mut O, t: f64, _: &[f64]) -> OperatorResult {
        self.call("check_candidate", t)
    }

    fn try_step_limit(&mut self, _: &mut O, solution: &Solution) -> Result<Option<f64>, OperatorError> {
        self.call("step_limit", solution.time()).map(|()| Some(0.1))
    }

    fn try_output(&mut self, t: f64, _: &[f64]) -> OperatorResult {
        self.call("output", t)
    }

    fn try_after_step(&mut self, _: &mut O, solution: &Solution, _: f64) -> Result<Action, OperatorError> {
        self.call("after_step", solution.time()).map(|()| Action::Continue)
    }

    fn events(&self) -> &[Direction] {
        &[Direction::Falling]
    }

    fn try_indicators(&mut self, _: &mut O, t: f64, y: &[f64], out: &mut [f64]) -> OperatorResult {
        out[0] = y[0] - 0.5;
        if out[0] < 0.0 { self.call("indicators", t) } else { Ok(()) }
    }

    fn try_handle(&mut self, _: &mut O, _: usize, t: f64, y: &mut [f64]) -> Result<Action, OperatorError> {
        y[0] *= 2.0;
        self.call("handle", t).map(|()| Action::Continue)
    }
}

fn decay(name: &str, adaptive: bool) -> (Integrator, Closures<'static>) {
    let scheme = scheme(name);
    let mut operators = whole(&scheme, |_, y, out| out[0] = -y[0]);
    let tolerances = adaptive.then(|| Tolerances::new(1e-7, 1e-7));
    let options = tolerances.into_iter().fold(Options::new(), Options::tolerances);
    let solution = Solution::with_options(&scheme, 0.0, [1.0], options, &mut operators).unwrap();
    // The output lies in the step that has the event, at ln 2.
    (Integrator::new(solution, Control::new().step(0.02).outputs([0.693])).unwrap(), operators)
}

#[test]
fn a_failed_hook_is_named_and_the_run_resumes() {
    for name in ["rk:5dp", "AdamsBashforth::3", "bdf::4", "RadauIIA::5", "rosw:rodas3"] {
        for hook in IN_ATTEMPT.into_iter().chain(OUTSIDE) {
            for (adaptive, retry) in [(false, false), (false, true), (true, false), (true, true)] {
                let label = format!("{name}, {hook}, adaptive {adaptive}, retry {retry}");
                let (mut integrator, mut operators) = decay(name, adaptive);
                let severity: Severity = if retry { OperatorError::retry } else { OperatorError::fatal };
                let mut hooks = Flaky { fault: Some((hook, severity)) };
                let first = integrator.run_with(1.0, &mut operators, &mut hooks);
                let retries = retry && IN_ATTEMPT.contains(&hook);
                if adaptive && retries {
                    assert!(first.is_ok() && integrator.solution().statistics().rejected > 0, "{label}");
                } else {
                    let error = first.expect_err(&label);
                    assert!(is_failure_of(hook, &error), "{label}: {error}");
                    assert_eq!(error.cause().unwrap().may_retry(), retries, "{label}");
                    assert_eq!(error.to_string().contains("in stage"), hook.ends_with("stage"), "{label}");
                    let solution = integrator.solution();
                    let exact = (1 + integrator.events().len()) as f64 * (-solution.time()).exp();
                    assert!((solution.state()[0] - exact).abs() < 1e-3, "{label}");
                    integrator.run_with(1.0, &mut operators, &mut hooks).expect(&label);
                }
                assert_eq!(integrator.events().len(), 1, "{label}");
                assert!((integrator.solution().state()[0] - 2.0 / 1.0_f64.exp()).abs() < 1e-3, "{label}");
            }
        }
    }
}

/// Rejects a candidate that has fallen by more than this since the last step.
struct MaxFall {
    fall: f64,
    last: f64,
}

impl<O> Hooks<O> for MaxFall {
    fn check_candidate(&mut self, _: &mut O, _: f64, y: &[f64]) -> OperatorResult {
        if self.last - y[0] > self.fall { Err(OperatorError::retry(DiskFull)) } else { Ok(()) }
    }

    fn after_step(&mut self, _: &mut O, solution: &Solution, _: f64) -> Action {
        assert!(self.last - solution.state()[0] <= self.fall);
        self.last = solution.state()[0];
        Action::Continue
    }
}

#[test]
fn every_scheme_shortens_a_step_whose_candidate_is_rejected() {
    for_schemes(general, |scheme| {
        let mut operators = whole(scheme, |_, _, out| out[0] = -1.0);
        let mut integrator = controlled(scheme, 0.0, [1.0], 1e-3, Control::new().step(0.5), &mut operators)?;
        integrator.run_with(0.5, &mut operators, &mut MaxFall { fall: 0.05, last: 1.0 })?;
        let solution = integrator.solution();
        ensure!(solution.steps() >= 10 && (solution.state()[0] - 0.5).abs() < 1e-3, "{solution:?}");
        Ok(())
    });
}

#[test]
fn the_source_leads_through_a_step_that_is_too_small_and_a_run() {
    let (mut integrator, mut operators) = decay("rk:5dp", true);
    let error = integrator.run_with(1.0, &mut operators, &mut MaxFall { fall: -1.0, last: 1.0 }).unwrap_err();
    assert!(matches!(error.cause(), Some(Cause::StepTooSmall { .. })) && leads_to::<DiskFull>(&error));
    assert!(leads_to::<DiskFull>(&RunError::from(error)));
}

#[test]
fn the_source_leads_to_a_readers_error() {
    struct Broken;
    impl io::Read for Broken {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::Error::other(DiskFull))
        }
    }
    let (integrator, mut operators) = decay("rk:5dp", true);
    let error = integrator.restore(&mut Broken, &mut operators).unwrap_err();
    let io = error.source().and_then(|error| error.source()?.downcast_ref::<io::Error>()).unwrap();
    assert!(io.get_ref().unwrap().is::<DiskFull>());
}

#[test]
fn every_scheme_reports_or_retries_a_failed_lifting() {
    for_schemes(general, |scheme| {
        for (adaptive, retry, in_derivative) in [
            (false, true, false),
            (true, false, false),
            (true, true, false),
            (false, false, true),
            (true, true, true),
        ] {
            let armed = Arc::new(AtomicBool::new(false));
            let data = |fails: bool, g: fn(f64) -> f64| {
                let armed = armed.clone();
                move |t: f64, out: &mut [f64]| {
                    out[0] = g(t);
                    if !(fails && armed.swap(false, Ordering::Relaxed)) {
                        return Ok(());
                    }
                    Err(if retry { OperatorError::retry(DiskFull) } else { OperatorError::fatal(DiskFull) })
                }
            };
            let imposition =
                if in_derivative { Imposition::StageDerivatives } else { Imposition::StageValues };
            let lifting = Lifting::try_new([0], data(!in_derivative, |t| 1.0 + t))
                .try_derivative(data(in_derivative, |_| 1.0))
                .imposed_on(imposition);
            let tolerances = adaptive.then(|| Tolerances::new(1e-4, 1e-4));
            let options = tolerances.into_iter().fold(Options::new().lifting(lifting), Options::tolerances);
            let mut operators = whole(scheme, |_, y, out| out.fill(y[0] - y[1]));
            let solution = Solution::with_options(scheme, 0.0, [1.0, 0.0], options, &mut operators)?;
            let mut integrator = Integrator::new(solution, Control::new().step(0.02))?;
            integrator.run(0.1, &mut operators)?;
            let before = integrator.solution().state().to_vec();
            armed.store(true, Ordering::Relaxed);
            let label = format!("adaptive {adaptive}, retry {retry}, in the derivative {in_derivative}");
            match integrator.run(0.2, &mut operators) {
                // An iteration may recover from a passing fault even with a fixed step.
                Ok(()) => {
                    ensure!(retry && !armed.load(Ordering::Relaxed), "{label}: no failure");
                }
                Err(error) => {
                    ensure!(!(adaptive && retry) && is_failure_of("lifting", &error), "{label}: {error}");
                    ensure!(integrator.solution().state() == before, "{label}: the state has changed");
                    integrator.run(0.2, &mut operators)?;
                }
            }
            ensure!(distance(integrator.solution().state(), &[1.2, 0.2]) < 1e-2, "{label}: a wrong result");
        }
        Ok(())
    });
}

#[test]
fn the_chain_of_sources_ends_in_the_hosts_error_once() {
    let (mut integrator, mut operators) = decay("rk:5dp", true);
    let mut hooks = Flaky { fault: Some(("before_step", OperatorError::fatal)) };
    let error = integrator.run_with(1.0, &mut operators, &mut hooks).unwrap_err();
    assert!(error.source().unwrap().is::<DiskFull>());
}

/// Notes the state falling to 0.51, and doubles it at 0.5.
#[derive(Default)]
struct Doubler {
    watches: bool,
    outputs: Vec<(f64, f64)>,
    covered: f64,
}

impl<O> Hooks<O> for Doubler {
    fn events(&self) -> &[Direction] {
        if self.watches { &[Direction::Falling; 2] } else { &[] }
    }

    fn indicators(&mut self, _: &mut O, _: f64, y: &[f64], out: &mut [f64]) {
        out.copy_from_slice(&[y[0] - 0.51, y[0] - 0.5]);
    }

    fn handle(&mut self, _: &mut O, index: usize, _: f64, y: &mut [f64]) -> Action {
        y[0] *= [1.0, 2.0][index];
        Action::Continue
    }

    fn output(&mut self, t: f64, y: &[f64]) {
        self.outputs.push((t, y[0]));
    }

    fn after_step(&mut self, _: &mut O, _: &Solution, dt: f64) -> Action {
        self.covered += dt;
        Action::Continue
    }
}

#[test]
fn no_event_or_output_is_lost_whichever_call_of_an_operator_fails() {
    let times = [0.3, 0.31, 0.32, 0.33, 0.68, 0.69, 0.7, 0.99];
    for name in ["rk:5dp", "RadauIIA(3)", "rosw:rodas4", "bdf::5"] {
        let scheme = scheme(name);
        for (watches, retry) in [(false, false), (false, true), (true, false), (true, true)] {
            let exact = |t: f64| (-t).exp() * if watches && t > 2.0_f64.ln() { 2.0 } else { 1.0 };
            for failing in 1.. {
                let label = format!("{name}, events {watches}, retry {retry}, call {failing}");
                let calls_left = Cell::new(i64::MAX);
                let severity: Severity = if retry { OperatorError::retry } else { OperatorError::fatal };
                let mut operators = Closures::new().linear_solver(DENSE).explicit(|_, y, out| {
                    out[0] = -y[0];
                    calls_left.set(calls_left.get() - 1);
                    if calls_left.get() == 0 { Err(severity(DiskFull)) } else { Ok(()) }
                });
                let control = Control::new().outputs(times).final_time(FinalTime::Interpolate);
                let mut integrator = controlled(&scheme, 0.0, [1.0], 1e-6, control, &mut operators).unwrap();
                let mut hooks = Doubler { watches, ..Doubler::default() };
                calls_left.set(failing);
                let first = integrator.run_with(1.0, &mut operators, &mut hooks);
                if calls_left.get() > 0 {
                    break;
                }
                assert_eq!(first.is_ok(), retry, "{label}: {first:?}");
                if retry {
                    assert!((hooks.covered - 1.0).abs() < 1e-12, "{label}");
                } else {
                    let now = integrator.solution().time();
                    hooks.outputs.retain(|output| output.0 <= now);
                    integrator.run_with(1.0, &mut operators, &mut hooks).expect(&label);
                }
                assert_eq!(integrator.events().len(), if watches { 2 } else { 0 }, "{label}");
                assert!((integrator.solution().state()[0] - exact(1.0)).abs() < 1e-4, "{label}");
                assert!(
                    hooks.outputs.iter().map(|output| output.0).eq(times),
                    "{label}: {:?}",
                    hooks.outputs
                );
                assert!(hooks.outputs.iter().all(|&(t, y)| (y - exact(t)).abs() < 1e-4), "{label}");
            }
        }
    }
}

#[test]
fn a_lifting_that_always_refuses_an_output_time_ends_the_run() {
    let lifting = Lifting::try_new([0], |t: f64, out: &mut [f64]| {
        out[0] = t;
        if (t - 0.4).abs() < 1e-9 { Err(OperatorError::retry(DiskFull)) } else { Ok(()) }
    });
    let options = Options::new().lifting(lifting).tolerances(Tolerances::new(1e-6, 1e-6));
    let mut operators = Closures::new().explicit(|_, y, out| out.fill(y[0] - y[1]));
    let solution =
        Solution::with_options(&scheme("rk:5dp"), 0.0, [0.0, 1.0], options, &mut operators).unwrap();
    let mut integrator = Integrator::new(solution, Control::new().outputs([0.4])).unwrap();
    let error = integrator.run(1.0, &mut operators).unwrap_err();
    assert!(matches!(error.cause(), Some(Cause::StepTooSmall { .. })) && leads_to::<DiskFull>(&error));
    assert!(integrator.solution().time() < 0.4);
}

#[test]
fn an_event_that_happens_again_after_going_back_has_not_piled_up() {
    for resets in [true, false] {
        let (mut integrator, mut operators) = decay("rk:5dp", false);
        let mut hooks = Doubler { watches: true, ..Doubler::default() };
        for run in 1..=4 {
            integrator.run_with(1.0, &mut operators, &mut hooks).unwrap();
            assert_eq!(integrator.events().len(), 2 * run);
            assert!((integrator.solution().state()[0] - 2.0 / 1.0_f64.exp()).abs() < 1e-8);
            if resets {
                integrator.solution_mut().reset(0.0, &[1.0], &mut operators).unwrap();
            } else {
                integrator.run(0.0, &mut operators).unwrap();
                integrator.solution_mut().state_mut()[0] = 1.0;
            }
        }
    }
}
