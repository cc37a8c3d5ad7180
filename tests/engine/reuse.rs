//! Fixed steps of a solution with tolerances, and starting a solution again.

use glmstep::drive::{Control, Integrator};
use glmstep::{
    Closures, Error, Family, Mass, OperatorError, Options, Solution, TimeIntegrationScheme, Tolerances,
};

use crate::ensure;
use crate::problems::*;

fn with_tolerances(tolerance: f64) -> Options {
    Options::new().tolerances(Tolerances::new(tolerance, tolerance))
}

#[test]
fn tolerances_take_no_order_from_fixed_steps() {
    for operators in [duffing::operators, duffing::by_newton] {
        for_schemes(all, |scheme| {
            holds_order(scheme.order(), |n| {
                let mut operators = operators(scheme);
                let options = with_tolerances(1e-2);
                let mut solution =
                    Solution::with_options(scheme, 0.0, duffing::exact(0.0), options, &mut operators)?;
                equal(n).try_for_each(|step| solution.step(step, &mut operators))?;
                Ok(distance(solution.state(), &duffing::exact(1.0)))
            })
        });
    }
}

#[test]
fn fixed_and_controlled_steps_take_turns_with_dense_output_and_checkpoints() {
    for_schemes(
        |scheme| scheme.order() >= 3,
        |scheme| {
            let mut operators = duffing::operators(scheme);
            let start = |operators: &mut Closures| {
                let options = with_tolerances(1e-9).dense_output();
                let solution = Solution::with_options(scheme, 0.0, duffing::exact(0.0), options, operators)?;
                Integrator::new(solution, Control::new())
            };
            let (mut first, mut saved, mut y) = (start(&mut operators)?, Vec::new(), [0.0; 2]);
            for _ in 0..2 {
                for _ in 0..8 {
                    let solution = first.solution_mut();
                    solution.step(1e-3, &mut operators)?;
                    let t = solution.time() - 4e-4;
                    solution.interpolate(t, &mut y, &mut operators)?;
                    ensure!(distance(&y, &duffing::exact(t)) < 3e-6, "{y:?} at {t}");
                }
                first.run(first.solution().time() + 0.1, &mut operators)?;
            }
            first.solution_mut().step(1e-3, &mut operators)?;
            first.checkpoint(&mut saved, &[])?;
            let mut second = start(&mut operators)?.restore(&mut &saved[..], &mut operators)?.0;
            for integrator in [&mut first, &mut second] {
                integrator.solution_mut().step(1e-3, &mut operators)?;
                integrator.run(0.4, &mut operators)?;
            }
            let state = first.solution().state();
            ensure!(
                state == second.solution().state() && distance(state, &duffing::exact(0.4)) < 3e-6,
                "{state:?}"
            );
            Ok(())
        },
    );
}

/// y′ = −y z + sin t, with z³ + z = 1 + y².
fn dae(scheme: &TimeIntegrationScheme) -> Closures<'static> {
    let residual = |t: f64, y: &[f64], ydot: &[f64], out: &mut [f64]| {
        out[0] = ydot[0] + y[0] * y[1] - t.sin();
        out[1] = y[1].powi(3) + y[1] - 1.0 - y[0] * y[0];
    };
    padded(scheme, Closures::new().residual(residual).mass_kind(Mass::Constant).linear_solver(DENSE))
}

#[test]
fn a_reset_solution_repeats_a_new_one_bit_for_bit() {
    for operators in [duffing::operators, duffing::by_newton, dae] {
        for (options, control) in
            [(Options::new(), Control::new().step(0.05)), (with_tolerances(1e-4), Control::new())]
        {
            for_schemes(all, |scheme| {
                let mut operators = operators(scheme);
                let mut start = |t, y: [f64; 2]| {
                    Integrator::new(
                        Solution::with_options(scheme, t, y, options.clone(), &mut operators)?,
                        control.clone(),
                    )
                };
                let (mut new, mut used) = match (start(0.2, [0.7, 0.4]), start(0.0, [1.0, 0.5])) {
                    (Err(error), _) if is_refusal(&error) => return Ok(()),
                    (new, used) => (new?, used?),
                };
                used.run(0.33, &mut operators)?;
                used.reset(0.2, &[0.7, 0.4], &mut operators)?;
                let (mut a, mut b) = (Vec::new(), Vec::new());
                for (integrator, history) in [(&mut new, &mut a), (&mut used, &mut b)] {
                    integrator.run(0.6, &mut operators)?;
                    history.extend(
                        integrator.solution().history().iter().flat_map(|entry| entry.values.to_vec()),
                    );
                }
                // Only a new `alpha2` solution evaluates the equation to see that it is of second order.
                ensure!(
                    a == b
                        && (scheme.family() == Family::SecondOrder
                            || new.solution().statistics() == used.solution().statistics()),
                    "{a:?}, {b:?}"
                );
                Ok(())
            });
        }
    }
}

#[test]
fn a_reset_that_fails_loses_nothing() {
    let positive = |_, y: &mut [f64]| if y[0] > 0.0 { Ok(()) } else { Err(OperatorError::fatal("negative")) };
    let mut operators = Closures::new().explicit(|t, y, out| out[0] = -t * y[0] * y[0]).projection(positive);
    let [mut plain, mut tried] =
        [(); 2].map(|()| Solution::new(&scheme("AdamsBashforth::3"), 0.0, [1.0], &mut operators).unwrap());
    for _ in 0..5 {
        plain.step(0.1, &mut operators).unwrap();
        tried.step(0.1, &mut operators).unwrap();
        for (t, y) in [(f64::NAN, &[1.0][..]), (0.0, &[f64::INFINITY]), (0.0, &[1.0, 2.0])] {
            assert!(matches!(tried.reset(t, y, &mut operators), Err(Error::Invalid { .. })));
        }
        assert!(tried.reset(0.0, &[-1.0], &mut operators).unwrap_err().cause().is_some());
    }
    assert_eq!(
        (tried.time(), tried.state(), tried.statistics()),
        (plain.time(), plain.state(), plain.statistics())
    );
}

#[test]
fn a_solution_is_read_from_several_threads() {
    let mut operators = duffing::by_newton(&scheme("bdf::5"));
    let mut integrator =
        controlled(&scheme("bdf::5"), 0.0, duffing::exact(0.0), 1e-8, Control::new(), &mut operators)
            .unwrap();
    integrator.run(1.0, &mut operators).unwrap();
    let error = std::thread::scope(|scope| {
        scope.spawn(|| distance(integrator.solution().state(), &duffing::exact(1.0))).join()
    });
    assert!(error.unwrap() < 1e-6);
}
