//! Error control that watches the sensitivities, where a parameter excites a mode that the state does not.

use glmstep::drive::sensitivity::Quantity::{Parameter, State};
use glmstep::drive::sensitivity::{Adjoint, Perturbation, Tangent};
use glmstep::{Complex64 as C, Mass, TimeIntegrationScheme};

use crate::ensure;
use crate::events::{Events, by_first, intricate};
use crate::problem::{At, Form, Problem, oscillator, zeros};
use crate::support::*;
use crate::values::both_ways;

/// Those of 1e-3, 1e-6 and 1e-9 that the scheme's order reaches in a few thousand steps.
fn tolerances(scheme: &TimeIntegrationScheme) -> impl Iterator<Item = f64> {
    [1e-3, 1e-6, 1e-9].into_iter().take(scheme.order().div_ceil(2))
}

/// The problem is linear, and at rest for p = 0. So its first unknown has the sensitivity `exact`, which is also its value
/// for p = 1. The tangent must find that about as well, and in about as many steps, as a plain run does.
fn is_as_good_as_a_run(problem: impl Fn(f64) -> Problem, end: f64, exact: f64) {
    for_each(&catalogue(), |scheme| {
        for tolerance in tolerances(scheme) {
            let (steps, excited, resting) =
                (Steps::Controlled(tolerance), &mut problem(1.0), &mut problem(0.0));
            let Ok(mut plain) = start(scheme, steps, excited) else { return Ok(()) };
            plain.run(end, excited)?;
            let direction = [Perturbation::new().parameters([1.0])];
            let mut tangent = Tangent::new(start(scheme, steps, resting)?, &direction, resting)?;
            tangent.run(end, resting)?;
            let allowed =
                10.0 * (plain.solution().state()[0] - exact).abs() + 100.0 * tolerance * exact.abs().max(1.0);
            near(tangent.sensitivities()?[0].state[0], exact, allowed, &format!("at {tolerance:e}"))?;
            let (taken, usual) = (tangent.integrator().solution().steps(), plain.solution().steps());
            ensure!(taken <= 2 * usual + 50, "{taken} steps for {usual} at {tolerance:e}");
        }
        Ok(())
    });
}

#[test]
fn a_decaying_mode() {
    is_as_good_as_a_run(|p| Problem::new(&[0.0], &[p], |At { y, p, .. }| vec![p[0] - y[0]]), 100.0, 1.0);
}

#[test]
fn an_unstable_mode() {
    let problem = |p| Problem::new(&[0.0], &[p], |At { y, p, .. }| vec![p[0] + y[0]]);
    is_as_good_as_a_run(problem, 5.0, 5.0_f64.exp_m1());
}

#[test]
fn a_stiff_mode() {
    let problem = |p| {
        Problem::new(&[0.0], &[p], |At { t, y, p, .. }| {
            vec![300.0 * (p[0] * t.cos() - y[0]) - p[0] * t.sin()]
        })
    };
    is_as_good_as_a_run(problem, 2.0, 2.0_f64.cos());
}

#[test]
fn a_fast_oscillation() {
    let problem = |p| Problem::new(&[0.0; 2], &[p], |At { y, p, .. }| vec![1e3 * y[1], 1e3 * (p[0] - y[0])]);
    is_as_good_as_a_run(problem, 0.014, 1.0 - 14.0_f64.cos());
}

#[test]
fn a_source_that_sets_in_late() {
    let problem = |p| {
        let explicit = Box::new(|At { t, p, .. }: &At| vec![p[0] * (1.0 + (8.0 * (t - 7.0)).tanh())]);
        Problem { explicit, ..Problem::new(&[0.0], &[p], zeros) }
    };
    is_as_good_as_a_run(problem, 10.0, 6.0);
}

#[test]
fn a_source_in_an_algebraic_equation() {
    // 2 y′ = z − 3 y with z = y + 2 p sin 5t, so y′ = p sin 5t − y.
    let problem = |p| {
        Problem::new(&[0.0; 2], &[p], |At { t, y, p, .. }| {
            vec![y[1] - 3.0 * y[0], y[0] + 2.0 * p[0] * (5.0 * t).sin() - y[1]]
        })
        .with_mass(Mass::Constant, |at| vec![2.0 * at.rate[0], C::ZERO])
    };
    is_as_good_as_a_run(
        problem,
        2.0,
        (10.0_f64.sin() - 5.0 * 10.0_f64.cos() + 5.0 * (-2.0_f64).exp()) / 26.0,
    );
}

/// One for each kind of error estimate, of order 3 at least.
fn accurate() -> [TimeIntegrationScheme; 9] {
    [
        "rk:5dp",
        "rk:4",
        "AdamsBashforth::4",
        "bdf::5",
        "arkimex:4",
        "RadauIIA(3)",
        "GaussLegendre(2)",
        "rosw:rodas4",
        "eimex::4",
    ]
    .map(scheme)
}

#[test]
fn the_size_of_a_parameter_does_not_matter() {
    for_each(&accurate(), |scheme| {
        let start = |problem: &mut Problem| start(scheme, Steps::Controlled(1e-8), problem);
        for size in [1e-12, 1.0, 1e12] {
            let scaled = Problem::new(&[1.0], &[size], move |At { y, p, .. }| vec![p[0] / size - y[0]]);
            near(
                size * both_ways(start, scaled, 3.0)?,
                1.0 - (-3.0_f64).exp(),
                2e-6,
                &format!("on the scale {size:e}"),
            )?;
        }
        let nearly_zero = &mut Problem::new(&[0.0], &[1e-17], |At { y, p, .. }| vec![p[0] - y[0]]);
        let mut tangent =
            Tangent::new(start(nearly_zero)?, &[Perturbation::new().parameters([1.0])], nearly_zero)?;
        tangent.run(100.0, nearly_zero)?;
        near(tangent.sensitivities()?[0].state[0], 1.0, 2e-6, "near zero")
    });
}

#[test]
fn a_mode_that_an_event_excites() {
    // The kick of p = 0 comes at t = 50, when the steps are long, and x = p sin 40(t − 50) follows.
    let problem = || Problem::new(&[0.0; 2], &[0.0], |At { y, .. }| vec![40.0 * y[1], -40.0 * y[0]]);
    let kick = Events::one(
        |t, _, _| vec![50.0 - t],
        |_, _, y, p| {
            y[1] += p[0];
            vec![(State(1), State(1), 1.0), (State(1), Parameter(0), 1.0)]
        },
    );
    for_each(&accurate(), |scheme| {
        near(
            by_first(scheme, Steps::Controlled(1e-9), problem, kick, 50.2)?.state[0],
            8.0_f64.sin(),
            2e-6,
            "dx/dp",
        )
    });
}

/// Two equal pendulums on a stiff spring swing together. The parameters drive one of them, on very different scales.
fn pendulums(p: [f64; 3]) -> Problem {
    Problem::new(&[1.0, 0.0, 1.0, 0.0], &p, |At { t, y, p, .. }| {
        let (spring, drive) =
            (200.0 * (y[2] - y[0]), p[0] * t.cos() + (p[1] / 1e9 - 1.0) + (p[2] * 1e9 - 1.0) * t);
        vec![y[1], spring - y[0].sin() + 100.0 * drive, y[3], -spring - y[2].sin()]
    })
}

#[test]
fn an_adjoint_that_watches_gives_the_differences_of_tight_runs() {
    let (values, scales) = ([0.0, 1e9, 1e-9], [1.0, 1e9, 1e-9]);
    let unit = |j: usize| [0, 1, 2].map(|i| f64::from(i == j));
    let end = |j: usize, change: f64| {
        let problem = &mut pendulums([0, 1, 2].map(|i| values[i] + change * scales[i] * unit(j)[i]));
        let mut run = start(&scheme("rk:8vr"), Steps::Fixed(0.005), problem).unwrap();
        run.run(2.0, problem).unwrap();
        run.solution().state()[1] - run.solution().state()[3]
    };
    let exact = [0, 1, 2].map(|j| (end(j, 1e-6) - end(j, -1e-6)) / 2e-6);
    let each = [0, 1, 2].map(|j| Perturbation::new().parameters(unit(j)));
    let generic = [Perturbation::generic(&pendulums(values).start, &values)];
    for_each(&accurate(), |scheme| {
        for directions in [&each[..], &generic] {
            let problem = &mut pendulums(values);
            let integrator = start(scheme, Steps::Controlled(1e-8), problem)?;
            let mut run = Adjoint::new(integrator, problem)?.watching(directions, problem)?;
            run.run(2.0, problem)?;
            let gradient = run.gradient(&[0.0, 1.0, 0.0, -1.0], problem)?;
            (0..3)
                .try_for_each(|j| near(scales[j] * gradient.parameters[j], exact[j], 1e-3, "the gradient"))?;
            ensure!(run.watching(directions, problem).is_err(), "it began to watch in the middle of a run");
        }
        Ok(())
    });
}

#[test]
fn on_every_form_of_equation_across_events_and_by_differences() {
    use Form::*;
    for form in [Plain, ConstantMass, VaryingMass, Residual, Dae, MixedDae, ResidualDae, Lifted, LiftedMass] {
        let (given, bare, radau) = (|| oscillator(form), || oscillator(form).bare(), scheme("RadauIIA(4)"));
        let tight =
            Trial { scheme: &radau, problem: &given, hooks: &intricate, steps: Steps::Fixed(0.03), end: 0.8 };
        let exact = tight.differences(1e-3).unwrap();
        for_each(&accurate(), |scheme| {
            for problem in [&given as &dyn Fn() -> Problem, &bare] {
                let steps = Steps::Controlled(1e-8);
                if start(scheme, steps, &mut problem()).is_ok() {
                    let found = Trial { scheme, problem, steps, ..tight }
                        .agreed(1e-10)
                        .map_err(|error| format!("{form:?}: {error}"))?;
                    near(found, exact, 5e-6, &format!("{form:?}"))?;
                }
            }
            Ok(())
        });
    }
}

#[test]
fn without_error_control_the_steps_are_those_of_a_plain_run() {
    for_each(&sample(), |scheme| {
        let (problem, steps) = (&mut oscillator(Form::Plain), Steps::Controlled(1e-5));
        let direction = [Perturbation::generic(&problem.start, &problem.p)];
        let mut plain = start(scheme, steps, problem)?;
        let mut tangent =
            Tangent::new(start(scheme, steps, problem)?, &direction, problem)?.without_error_control();
        plain.run(0.6, problem)?;
        tangent.run(0.6, problem)?;
        ensure!(tangent.integrator().solution().state() == plain.solution().state(), "the steps differ");
        Ok(())
    });
}
