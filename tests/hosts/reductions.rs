//! The all-reduces of a step, as `docs/mpi.md` states them.

use glmstep::drive::{Control, Integrator};
use glmstep::{Family, Solution, TimeIntegrationScheme, Tolerances};

use crate::chain::{Chain, Form, NODES, catalogue, sample};
use crate::world::on_ranks;

#[derive(Clone, Copy, Debug)]
enum Mode {
    Fixed,
    Waived,
    Adaptive,
}

/// The work of five steps, after the start-up.
#[derive(Debug)]
struct Work {
    attempts: u64,
    reductions: u64,
    sweeps: u64,
    newton: u64,
    linear: u64,
}

fn work(scheme: &TimeIntegrationScheme, form: Form, mode: Mode) -> Option<Work> {
    let mut ranks = on_ranks(&scheme.to_string(), &[NODES], |rank| {
        let mut chain = Chain::new(rank, form);
        let options = match mode {
            Mode::Fixed => chain.options(),
            Mode::Waived => chain.options().waive_failure_check(),
            Mode::Adaptive => chain.options().tolerances(Tolerances::new(1e-3, 1e-3)),
        };
        let solution = Solution::with_options(scheme, 0.0, chain.state(), options, &mut chain).ok()?;
        let mut integrator = Integrator::new(solution, Control::new().step(0.01).max_step(0.01)).unwrap();
        let [before, after] = [10, 5].map(|steps| {
            (0..steps).for_each(|_| _ = integrator.step(1.0, &mut chain, &mut ()).unwrap());
            integrator.solution().statistics()
        });
        assert_eq!(after.reductions, chain.sums);
        Some(Work {
            attempts: 5 + after.rejected - before.rejected,
            reductions: after.reductions - before.reductions,
            sweeps: after.sweeps - before.sweeps,
            newton: after.newton_iterations - before.newton_iterations,
            linear: after.linear_iterations - before.linear_iterations,
        })
    });
    ranks.remove(0)
}

#[test]
fn a_step_without_iterations_makes_one_or_none_if_waived() {
    let mut counted = 0;
    for scheme in catalogue() {
        let direct = match scheme.family() {
            Family::Explicit | Family::Imex => [Form::Solve, Form::Diagonal].as_slice(),
            Family::Exponential => &[Form::Diagonal],
            Family::Fractional if scheme.name().variant.is_empty() => &[Form::Solve],
            _ => &[Form::SolveAlone],
        };
        for &form in direct {
            let Some(fixed) = work(scheme, form, Mode::Fixed).filter(|work| work.sweeps == 0) else {
                assert!(form == Form::SolveAlone, "{scheme} {form:?}");
                continue;
            };
            assert_eq!(fixed.reductions, 5, "{scheme} {form:?}");
            assert_eq!(work(scheme, form, Mode::Waived).unwrap().reductions, 0, "{scheme} {form:?}");
            if let Some(adaptive) = work(scheme, form, Mode::Adaptive) {
                // A scheme that chooses its order measures the errors of the neighbouring orders too.
                let chooses_order = ["bdf", "eimex", "glle"].contains(&&*scheme.name().method);
                // One that extrapolates past derivatives measures how far they miss the one at the step's end.
                let extrapolates = scheme.family() != Family::Exponential && scheme.phases().len() > 1;
                // An estimate that is blind to a part of the step has the defect measured too, and the size of the state
                // if the order is high. Those of the usual pairs are not.
                let sees_all = ["rk:5dp:5", "rk:5ts:5", "rk:3bs:3", "arkimex:4:4", "RungeKutta::4"]
                    .contains(&&*scheme.to_string());
                let checks = if sees_all { 0 } else { 1 + u64::from(scheme.order() > 4) };
                let most = if chooses_order { 4 } else { 1 + checks + u64::from(extrapolates) };
                assert!(adaptive.reductions <= most * adaptive.attempts, "{scheme} {form:?} {adaptive:?}");
            }
            counted += 1;
        }
    }
    assert!(counted > catalogue().len());
}

#[test]
fn iterations_add_a_bounded_number_each() {
    for scheme in sample(3).filter(|scheme| scheme.family() != Family::Exponential) {
        for (form, mode) in
            [(Form::Solve, Mode::Fixed), (Form::Krylov, Mode::Fixed), (Form::Krylov, Mode::Adaptive)]
        {
            let Some(work) = work(scheme, form, mode) else { continue };
            let solves =
                scheme.rosenbrock().map_or(work.newton, |tableau| work.attempts * tableau.b().len() as u64);
            let most = 3 * work.attempts + 3 * work.sweeps + 6 * solves + 4 * work.linear;
            assert!(work.reductions <= most, "{scheme} {form:?} {mode:?} {work:?}");
        }
    }
}
