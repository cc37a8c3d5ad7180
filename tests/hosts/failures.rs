//! What goes wrong on one rank stops or retries all of them.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use glmstep::drive::{Action, Control, Direction, Hooks, Integrator};
use glmstep::{
    Cause, CheckpointError, Error, Imposition, Lifting, OperatorError, OperatorResult, Options, Solution,
    State, TimeIntegrationScheme, Tolerances,
};

use crate::chain::{Chain, Fault, Form, distance, join, sample};
use crate::world::{Rank, on_ranks};

struct Outcome {
    error: Option<Error>,
    state: Vec<f64>,
    time: f64,
    calls: u64,
}

/// The fault strikes the last rank, in the given call after the start.
fn run(
    scheme: &TimeIntegrationScheme,
    (form, adaptive): (Form, bool),
    fault: Option<(u64, Fault)>,
    rank: &Rank,
) -> Option<Outcome> {
    let mut chain = Chain::new(rank, form);
    let options = chain.options();
    let options = if adaptive { options.tolerances(Tolerances::new(1e-3, 1e-3)) } else { options };
    let solution = Solution::with_options(scheme, 0.0, chain.state(), options, &mut chain).ok()?;
    let mut integrator = Integrator::new(solution, Control::new().step(0.01)).ok()?;
    (chain.calls, chain.fault) = (0, fault.filter(|_| rank.nodes.contains(&6)));
    let (error, solution) = (integrator.run(0.03, &mut chain).err(), integrator.solution());
    Some(Outcome { error, state: solution.state().to_vec(), time: solution.time(), calls: chain.calls })
}

fn strike(form: Form, stride: usize) {
    let mut struck = 0;
    for (k, scheme) in sample(stride).enumerate() {
        for (j, fault) in [Fault::Fatal, Fault::Retry, Fault::NaN].into_iter().enumerate() {
            let case = (form, (k + j) % 2 == 0);
            let label = format!("{scheme} {case:?} {fault:?}");
            let Some(clean) = on_ranks(&label, &[7], |rank| run(scheme, case, None, rank)).remove(0) else {
                continue;
            };
            // Within the first half, since the number of iterations may differ a little with the partition.
            let call = 1 + (7 * k + j) as u64 % clean.calls.div_ceil(2);
            let label = format!("{label} in call {call}");
            let ranks =
                on_ranks(&label, &[4, 0, 3], |rank| run(scheme, case, Some((call, fault)), rank).unwrap());
            let state = join(&ranks.iter().map(|rank| rank.state.clone()).collect::<Vec<_>>());
            let failed = ranks[0].error.is_some();
            assert!(
                ranks.iter().all(|rank| rank.time == ranks[0].time && rank.error.is_some() == failed),
                "{label}"
            );
            assert!(state.iter().all(|value| value.is_finite()), "{label}");
            // An iteration may recover from a passing fault even with a fixed step.
            assert!(failed || distance(&state, &clean.state) < 1e-2, "{label}");
            if fault == Fault::Fatal {
                let cause = |rank: usize| ranks[rank].error.as_ref().and_then(Error::cause);
                assert!(matches!(cause(2), Some(Cause::Operator { .. })), "{label}: {:?}", cause(2));
                assert!(
                    matches!(cause(0), Some(Cause::OtherRank { retry: false })),
                    "{label}: {:?}",
                    cause(0)
                );
            } else if case.1 && fault == Fault::Retry {
                assert!(!failed, "{label}: {:?}", ranks[2].error);
            }
            struck += 1;
        }
    }
    assert!(struck > sample(stride).count());
}

#[test]
fn a_fault_with_the_solvers_own_solve() {
    strike(Form::Solve, 2);
    strike(Form::Lifted(Imposition::StageDerivatives), 7);
    strike(Form::Diagonal, 3);
}

#[test]
fn a_fault_within_newton_krylov() {
    strike(Form::Krylov, 5);
    strike(Form::Mass, 13);
    strike(Form::Residual, 17);
}

#[test]
fn a_fault_in_the_trial_steps_of_step_doubling_is_shared() {
    // The first attempt makes 4 calls of each term, and its two half steps 8 more.
    let scheme = "RungeKutta::4".parse().unwrap();
    for call in 1..=24 {
        on_ranks(&format!("call {call}"), &[4, 3], |rank| {
            let outcome = run(&scheme, (Form::Solve, true), Some((call, Fault::Fatal)), rank).unwrap();
            assert!(outcome.error.is_some() && outcome.time == 0.0, "call {call}");
        });
    }
}

#[test]
fn bad_input_on_one_rank_is_refused_on_all() {
    let scheme = "RungeKutta::4".parse().unwrap();
    let cases = [
        (f64::NAN, 0.0, Options::new()),
        (0.0, f64::INFINITY, Options::new()),
        (0.0, 0.0, Options::new().threads(0)),
        (0.0, 0.0, Options::new().tolerances(Tolerances::new(-1.0, 1.0))),
        (0.0, 0.0, Options::new().lifting(Lifting::new([99], |_, out| out.fill(0.0)))),
    ];
    for (t, value, options) in cases {
        on_ranks("bad input", &[4, 0, 3], |rank| {
            let mut chain = Chain::new(rank, Form::Solve);
            let started = match rank.index {
                2 => Solution::with_options(
                    &scheme,
                    t,
                    State::from_variables([[value; 3]; 2]),
                    options.clone(),
                    &mut chain,
                ),
                _ => Solution::new(&scheme, 0.0, chain.state(), &mut chain),
            };
            assert!(matches!(started, Err(Error::Invalid { .. })), "{started:?}");
        });
    }
}

#[test]
fn ranks_that_start_differently_are_refused() {
    let adaptive = Options::new().tolerances(Tolerances::new(1e-3, 1e-3));
    let cases = [
        ("RungeKutta::3", 0.0, Options::new()),
        ("RungeKutta::4", 1.0, Options::new()),
        ("RungeKutta::4", 0.0, adaptive),
    ];
    for odd in cases {
        on_ranks("different starts", &[3, 4], |rank| {
            let mut chain = Chain::new(rank, Form::Solve);
            let (name, t, options) =
                if rank.index == 1 { odd.clone() } else { ("RungeKutta::4", 0.0, Options::new()) };
            let started =
                Solution::with_options(&name.parse().unwrap(), t, chain.state(), options, &mut chain);
            assert!(matches!(started, Err(Error::Invalid { .. })), "{started:?}");
        });
    }
}

#[test]
fn a_waived_check_reports_on_the_failing_rank_alone() {
    let scheme = "RungeKutta::4".parse().unwrap();
    on_ranks("a waived check", &[3, 4], |rank| {
        let (mut chain, options) = (Chain::new(rank, Form::Solve), Options::new().waive_failure_check());
        let mut solution = Solution::with_options(&scheme, 0.0, chain.state(), options, &mut chain).unwrap();
        chain.fault = (rank.index == 1).then_some((chain.calls + 8, Fault::Fatal));
        assert_eq!(solution.step(0.01, &mut chain).is_err(), rank.index == 1);
    });
}

/// Has an event at t = 0.015, and a step limit that binds. One hook fails once, after the first step.
struct Flaky {
    fault: Option<(&'static str, Fault)>,
    steers: bool,
}

impl Flaky {
    fn call(&mut self, hook: &str, t: f64) -> OperatorResult {
        match self.fault.take_if(|fault| fault.0 == hook && t > 0.005) {
            None => Ok(()),
            Some((_, Fault::Retry)) => Err(OperatorError::retry("the density is negative")),
            Some(_) => Err(OperatorError::fatal("the disk is full")),
        }
    }
}

impl Hooks<Chain<'_>> for Flaky {
    fn try_before_step(&mut self, _: &mut Chain, solution: &Solution, _: f64) -> OperatorResult {
        self.call("before_step", solution.time())
    }

    fn try_before_stage(&mut self, _: usize, t: f64) -> OperatorResult {
        self.call("before_stage", t)
    }

    fn try_after_stage(&mut self, _: usize, t: f64, _: &[f64]) -> OperatorResult {
        self.call("after_stage", t)
    }

    fn check_candidate(&mut self, chain: &mut Chain, t: f64, _: &[f64]) -> OperatorResult {
        chain.rank.gather(("check_candidate", 0), &[]);
        self.call("check_candidate", t)
    }

    fn try_step_limit(&mut self, _: &mut Chain, solution: &Solution) -> Result<Option<f64>, OperatorError> {
        self.call("step_limit", solution.time())?;
        Ok(Some(if self.call("bad limit", solution.time()).is_ok() { 0.004 } else { f64::NAN }))
    }

    fn try_output(&mut self, t: f64, _: &[f64]) -> OperatorResult {
        self.call("output", t)
    }

    fn try_after_step(
        &mut self,
        _: &mut Chain,
        solution: &Solution,
        _: f64,
    ) -> Result<Action, OperatorError> {
        self.call("after_step", solution.time()).map(|()| Action::Continue)
    }

    fn steers(&self) -> bool {
        self.steers
    }

    fn events(&self) -> &[Direction] {
        &[Direction::Rising]
    }

    fn try_indicators(&mut self, _: &mut Chain, t: f64, _: &[f64], out: &mut [f64]) -> OperatorResult {
        out[0] = t - 0.015;
        self.call("indicators", t)
    }

    fn try_handle(
        &mut self,
        _: &mut Chain,
        _: usize,
        t: f64,
        y: &mut [f64],
    ) -> Result<Action, OperatorError> {
        y.iter_mut().for_each(|y| *y *= 2.0);
        self.call("handle", t).map(|()| Action::Continue)
    }
}

#[test]
fn a_hook_that_fails_on_one_rank_fails_on_all() {
    let in_attempt = ["before_step", "before_stage", "after_stage", "check_candidate"];
    let outside = ["step_limit", "bad limit", "output", "after_step", "indicators", "handle"];
    for (name, form, steers) in [("IMEX::3", Form::Solve, true), ("DIRK::3", Form::Krylov, false)] {
        for (adaptive, fault) in [(false, Fault::Fatal), (true, Fault::Fatal), (true, Fault::Retry)] {
            let run = |hook: &'static str| {
                let label = format!("{name}, {hook}, adaptive {adaptive}, {fault:?}");
                let ranks = on_ranks(&label, &[4, 0, 3], |rank| {
                    let mut chain = Chain::new(rank, form);
                    let tolerances = adaptive.then(|| Tolerances::new(1e-4, 1e-4));
                    let options = tolerances.into_iter().fold(Options::new(), Options::tolerances);
                    let solution = Solution::with_options(
                        &name.parse().unwrap(),
                        0.0,
                        chain.state(),
                        options,
                        &mut chain,
                    );
                    let control = Control::new().step(0.01).outputs([0.009]);
                    let mut integrator = Integrator::new(solution.unwrap(), control).unwrap();
                    let mut hooks = Flaky { fault: (rank.index == 2).then_some((hook, fault)), steers };
                    let error = integrator.run_with(0.03, &mut chain, &mut hooks).err();
                    let passes = hook == "none" || (fault == Fault::Retry && in_attempt.contains(&hook));
                    assert_eq!(error.is_none(), passes);
                    match error.as_ref().map(Error::cause) {
                        None => {}
                        Some(Some(Cause::OtherRank { retry: false })) if rank.index != 2 => {}
                        Some(Some(Cause::Operator { operator, .. })) if *operator == hook => {}
                        Some(None) if hook == "bad limit" && rank.index == 2 => {}
                        _ => panic!("{error:?}"),
                    }
                    integrator.run_with(0.03, &mut chain, &mut hooks).unwrap();
                    assert_eq!(integrator.events().len(), 1);
                    integrator.solution().state().to_vec()
                });
                join(&ranks)
            };
            let clean = run("none");
            for hook in in_attempt.into_iter().chain(outside) {
                assert!(distance(&run(hook), &clean) < 1e-3, "{name}, {hook}");
            }
        }
    }
}

#[test]
fn a_lifting_that_fails_on_one_rank_fails_on_all() {
    for (k, scheme) in sample(5).enumerate() {
        let retry = k % 2 == 0;
        on_ranks(&format!("{scheme}"), &[4, 0, 3], |rank| {
            let mut chain = Chain::new(rank, Form::Lifted(Imposition::StageValues));
            let armed = Arc::new(AtomicBool::new(false));
            let fails = armed.clone();
            let lifting = Lifting::try_new(rank.nodes.contains(&0).then_some(0), move |t, out| {
                out.fill(t.sin());
                if !fails.swap(false, Ordering::Relaxed) {
                    return Ok(());
                }
                Err(if retry { OperatorError::retry("no data yet") } else { OperatorError::fatal("no data") })
            });
            let options = Options::new().lifting(lifting).tolerances(Tolerances::new(1e-3, 1e-3));
            let Ok(solution) = Solution::with_options(scheme, 0.0, chain.state(), options, &mut chain) else {
                return;
            };
            let mut integrator = Integrator::new(solution, Control::new().step(0.01)).unwrap();
            integrator.run(0.01, &mut chain).unwrap();
            armed.store(rank.index == 0, Ordering::Relaxed);
            let error = integrator.run(0.02, &mut chain).err();
            match error.as_ref().and_then(Error::cause) {
                None => assert!(retry && error.is_none()),
                Some(Cause::Operator { operator: "lifting", .. }) => assert!(!retry && rank.index == 0),
                Some(cause) => assert!(!retry && rank.index > 0 && matches!(cause, Cause::OtherRank { .. })),
            }
        });
    }
}

/// A step limit that a rank chooses by the time.
struct Limit<F>(F);

impl<O, F: Fn(f64) -> Option<f64>> Hooks<O> for Limit<F> {
    fn step_limit(&mut self, _: &mut O, solution: &Solution) -> Option<f64> {
        self.0(solution.time())
    }

    fn steers(&self) -> bool {
        false
    }
}

fn stepper(chain: &mut Chain, step: f64) -> Integrator {
    let solution = Solution::new(&"IMEX::2".parse().unwrap(), 0.0, chain.state(), chain).unwrap();
    Integrator::new(solution, Control::new().step(step)).unwrap()
}

#[test]
fn the_least_step_limit_of_any_rank_counts() {
    let limits = [Some(0.3), None, Some(0.015625), Some(0.0156251)];
    on_ranks("local limits", &[0, 2, 1, 4], |rank| {
        let mut chain = Chain::new(rank, Form::Solve);
        let mut integrator = stepper(&mut chain, 0.1);
        integrator.run_with(0.125, &mut chain, &mut Limit(|_| limits[rank.index])).unwrap();
        assert_eq!(integrator.solution().steps(), 8);
        let mut fails_alone = Limit(|t| (rank.index == 1 && t > 0.2).then_some(f64::NAN));
        assert!(integrator.run_with(1.0, &mut chain, &mut fails_alone).is_err());
        assert_eq!(integrator.solution().steps(), 9);
    });
}

#[test]
fn bad_input_to_a_running_solution_leaves_the_ranks_in_step() {
    on_ranks("bad input between steps", &[4, 0, 3], |rank| {
        let (mut chain, is_odd) = (Chain::new(rank, Form::Solve), rank.index == 2);
        let (scheme, options) = ("RungeKutta::4".parse().unwrap(), Options::new().dense_output());
        let mut solution = Solution::with_options(&scheme, 0.0, chain.state(), options, &mut chain).unwrap();
        solution.step(0.1, &mut chain).unwrap();
        let before = solution.state().to_vec();
        for bad in [vec![f64::INFINITY; 6], vec![1.0; 5]] {
            let state = if is_odd { bad } else { vec![1.0; before.len()] };
            assert!(matches!(solution.set_state(&state, &mut chain), Err(Error::Invalid { .. })));
            assert!(matches!(
                solution.seed_history(&[(0.0, &state)], &mut chain),
                Err(Error::Invalid { .. })
            ));
        }
        let mut out = vec![0.0; before.len() + usize::from(is_odd)];
        assert_eq!(solution.interpolate(0.05, &mut out, &mut chain).is_err(), is_odd);
        assert_eq!(solution.state(), before);
        solution.set_state(&before, &mut chain).unwrap();
        solution.step(0.1, &mut chain).unwrap();
    });
}

#[test]
fn a_bad_step_or_final_time_on_one_rank_fails_on_all() {
    for scheme in sample(5) {
        for (form, adaptive) in [(Form::Solve, false), (Form::Solve, true), (Form::Krylov, false)] {
            on_ranks(&format!("{scheme} {form:?} {adaptive}"), &[4, 0, 3], |rank| {
                let (mut chain, is_odd) = (Chain::new(rank, form), rank.index == 2);
                let own = |good: f64, bad: f64| if is_odd { bad } else { good };
                let mut options = chain.options();
                if adaptive {
                    options = options.tolerances(Tolerances::new(1e-3, 1e-3));
                }
                let Ok(mut solution) =
                    Solution::with_options(scheme, 0.0, chain.state(), options, &mut chain)
                else {
                    return;
                };
                for (steps, bad) in [(0, f64::NAN), (1, 0.0), (2, f64::INFINITY)] {
                    let error = solution.step(own(0.01, bad), &mut chain).unwrap_err();
                    assert_eq!((matches!(error, Error::Invalid { .. }), solution.steps()), (is_odd, steps));
                    solution.step(0.01, &mut chain).unwrap();
                }
                let mut integrator =
                    Integrator::new(solution, Control::new().step(0.01).max_step(0.01)).unwrap();
                // The first call begins a run, and the second comes in the middle of one.
                for steps in [3, 4] {
                    assert!(integrator.step(own(0.08, f64::NAN), &mut chain, &mut ()).is_err());
                    assert_eq!(integrator.solution().steps(), steps);
                    integrator.step(0.08, &mut chain, &mut ()).unwrap();
                }
                integrator.run(0.08, &mut chain).unwrap();
            });
        }
    }
}

#[test]
fn checkpoints_of_different_times_are_refused() {
    on_ranks("mixed checkpoints", &[4, 0, 3], |rank| {
        let mut chain = Chain::new(rank, Form::Solve);
        let saved = [0.01, 0.02].map(|step| {
            let (mut integrator, mut bytes) = (stepper(&mut chain, step), Vec::new());
            integrator.run(2.0 * step, &mut chain).unwrap();
            integrator.checkpoint(&mut bytes, &[]).unwrap();
            bytes
        });
        let restored = stepper(&mut chain, 0.01).restore(&mut &saved[rank.index % 2][..], &mut chain);
        assert!(matches!(restored, Err(Error::Checkpoint(CheckpointError::RanksDisagree))));
    });
}
