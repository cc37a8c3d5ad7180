//! The adjoint within a memory budget.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::rc::Rc;

use glmstep::drive::Hooks;
use glmstep::drive::sensitivity::{Adjoint, Gradient};
use glmstep::{Error, OperatorError, OperatorResult, Solution};

use crate::ensure;
use crate::events::intricate;
use crate::large::Rod;
use crate::problem::{Form, Problem, oscillator};
use crate::support::*;

thread_local! {
    /// The bytes that this thread holds, and the most that it has held.
    static HELD: Cell<(isize, isize)> = const { Cell::new((0, 0)) };
}

struct Counting;

// SAFETY: every call is passed on to the system's allocator.
#[allow(unsafe_code)]
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let now = HELD.get().0 + layout.size() as isize;
        HELD.set((now, HELD.get().1.max(now)));
        // SAFETY: the caller's promises carry over.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HELD.set((HELD.get().0 - layout.size() as isize, HELD.get().1));
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// The smallest budget, from what the refusals ask for.
fn least_budget(trial: &Trial) -> Result<usize, Failure> {
    let mut bytes = 0;
    loop {
        match trial.gradient(Some(bytes)) {
            Err(Error::Invalid { what: "memory budget", reason }) => {
                bytes = reason.rsplit(' ').next().unwrap().parse()?
            }
            outcome => return Ok(outcome.map(|_| bytes)?),
        }
    }
}

fn is_the_same_whatever_the_budget(trial: &Trial) -> Result<(), Failure> {
    let (whole, least) = (trial.gradient(None)?, least_budget(trial)?);
    let numbers = |gradient: &Gradient| [gradient.parameters.clone(), gradient.initial_state.clone()];
    for bytes in [least, least + 2000, 1 << 30] {
        let gradient = trial.gradient(Some(bytes))?;
        ensure!(numbers(&gradient) == numbers(&whole), "in {bytes} bytes {gradient:?}, not {whole:?}");
        ensure!(bytes != least || gradient.repeated_steps > 0, "no step was repeated");
        ensure!(bytes != 1 << 30 || gradient.repeated_steps == 0, "steps were repeated");
    }
    Ok(())
}

#[test]
fn every_scheme_gives_the_same_bits_whatever_the_budget() {
    for_each(&catalogue(), |scheme| {
        is_the_same_whatever_the_budget(&Trial::uneven(scheme, &|| oscillator(Form::Plain)))
    });
}

#[test]
fn also_under_error_control_and_across_events() {
    for form in [Form::Plain, Form::Residual, Form::Dae] {
        let problem = || oscillator(form);
        for_each(&sample(), |scheme| {
            if start(scheme, Steps::Fixed(1.0), &mut problem()).is_err() {
                return Ok(());
            }
            [Steps::Fixed(0.11), Steps::Controlled(1e-3)].into_iter().try_for_each(|steps| {
                is_the_same_whatever_the_budget(&Trial {
                    scheme,
                    problem: &problem,
                    hooks: &intricate,
                    steps,
                    end: 0.8,
                })
                .map_err(|error| format!("{form:?}, {steps:?}: {error}").into())
            })
        });
    }
}

#[test]
fn also_from_a_restored_integrator() -> Result<(), Failure> {
    let fresh = |problem: &mut Problem| start(&scheme("rk:4"), Steps::Fixed(0.004), problem);
    let (mut problem, mut saved) = (oscillator(Form::Plain), Vec::new());
    let mut first = fresh(&mut problem)?;
    first.run_with(0.008, &mut problem, &mut *intricate())?;
    first.checkpoint(&mut saved, &[])?;
    let gradient = |bytes| -> Result<Gradient, Error> {
        let problem = &mut oscillator(Form::Plain);
        let mut run =
            Adjoint::with_budget(fresh(problem)?.restore(&mut &saved[..], problem)?.0, bytes, problem)?;
        run.run_with(0.8, problem, &mut *intricate())?;
        assert!(!run.integrator().events().is_empty());
        run.gradient(&generic(problem.start.len(), 1.0), problem)
    };
    let (tight, ample) = (gradient(10_000)?, gradient(usize::MAX)?);
    assert!(tight.repeated_steps > 0);
    assert_eq!((tight.parameters, tight.initial_state), (ample.parameters, ample.initial_state));
    Ok(())
}

#[test]
fn no_schedule_repeats_fewer_steps() {
    const STEPS: usize = 120;
    // By trying every split: the fewest plain steps with which so many checkpoints reverse so many steps.
    let mut fewest = vec![(0..=STEPS).map(|steps| steps * steps.saturating_sub(1) / 2).collect::<Vec<_>>()];
    for _ in 1..12 {
        let mut row = vec![0; STEPS + 1];
        for steps in 2..=STEPS {
            row[steps] = (1..steps).map(|m| m + row[m] + fewest[fewest.len() - 1][steps - m]).min().unwrap();
        }
        fewest.push(row);
    }
    let (euler, problem) = (scheme("ForwardEuler"), || oscillator(Form::Plain));
    let trial =
        Trial { hooks: &|| Box::new(()), steps: Steps::Fixed(0.005), ..Trial::uneven(&euler, &problem) };
    let budgets = (least_budget(&trial).unwrap()..).step_by(100);
    let mut counts: Vec<usize> =
        budgets.take(60).map(|bytes| trial.gradient(Some(bytes)).unwrap().repeated_steps as usize).collect();
    counts.dedup();
    // Each step is also taken once more with its tape.
    assert_eq!(counts[..12], fewest.iter().map(|row| row[STEPS] + STEPS).collect::<Vec<_>>());
}

#[test]
fn the_memory_stays_within_the_budget() {
    let peak = |steps: f64, bytes: usize| {
        let mut rod = Rod::banded(400);
        let integrator = rod.start("IMEX::2", 0.1 / steps);
        HELD.set((0, 0));
        let mut adjoint = Adjoint::with_budget(integrator, bytes, &mut rod).unwrap();
        adjoint.run(0.1, &mut rod).unwrap();
        adjoint.gradient(&[1.0; 400], &mut rod).unwrap();
        HELD.get().1 as usize
    };
    let (working, budget) = (peak(3.0, usize::MAX), 600_000);
    let (whole, within) = (peak(400.0, usize::MAX), peak(400.0, budget));
    assert!(whole > working + 3 * budget && within <= working + budget, "{working}, {whole}, {within}");
}

#[test]
fn operators_that_do_not_repeat_themselves_are_found_out() {
    let calls = Rc::new(Cell::new(0.0));
    let mut problem = Problem::new(&[1.0], &[1.0], move |at| {
        calls.set(calls.get() + 1e-3);
        vec![calls.get() - at.p[0] * at.y[0]]
    });
    let integrator = start(&scheme("rk:4"), Steps::Fixed(0.01), &mut problem).unwrap();
    let mut adjoint = Adjoint::with_budget(integrator, 10_000, &mut problem).unwrap();
    adjoint.run(1.0, &mut problem).unwrap();
    let error = adjoint.gradient(&[1.0], &mut problem).unwrap_err();
    assert!(error.to_string().contains("came out otherwise"), "{error}");
    assert_eq!(adjoint.integrator().solution().time(), 1.0);
}

/// Rejects attempts from each hook that can, by a count that a replay cannot know.
struct Choosy {
    attempts: u32,
    severity: fn(&'static str) -> OperatorError,
}

impl Choosy {
    fn verdict(&self, remainder: u32) -> OperatorResult {
        if self.attempts % 11 == remainder { Err((self.severity)("not this one")) } else { Ok(()) }
    }
}

impl<O> Hooks<O> for Choosy {
    fn try_before_step(&mut self, _: &mut O, _: &Solution, _: f64) -> OperatorResult {
        self.attempts += 1;
        self.verdict(9)
    }

    fn try_after_stage(&mut self, _: usize, _: f64, _: &[f64]) -> OperatorResult {
        self.verdict(6)
    }

    fn check_candidate(&mut self, _: &mut O, _: f64, _: &[f64]) -> OperatorResult {
        self.verdict(2)
    }
}

#[test]
fn also_where_hooks_reject_attempts() {
    let problem = || oscillator(Form::Plain);
    for name in ["rk:5dp", "DIRK::3", "RadauIIA(3)", "rosw:rodas3"] {
        let scheme = &scheme(name);
        let hooks = &|| Box::new(Choosy { attempts: 0, severity: OperatorError::retry }) as _;
        let trial = Trial { scheme, problem: &problem, hooks, steps: Steps::Controlled(1e-6), end: 0.8 };
        is_the_same_whatever_the_budget(&trial).expect(name);
        trial.agreed(1e-9).expect(name);

        let hooks = &|| Box::new(Choosy { attempts: 0, severity: OperatorError::fatal }) as _;
        let trial = Trial { hooks, ..trial };
        for error in [trial.tangent().unwrap_err(), trial.adjoint().unwrap_err()] {
            assert!(error.to_string().contains("`check_candidate` operator failed: not this one"), "{error}");
        }
    }
}
