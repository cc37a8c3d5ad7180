//! Sensitivities with closed forms.

use glmstep::Complex64 as C;
use glmstep::drive::sensitivity::{Adjoint, Perturbation, Tangent};
use glmstep::drive::{Control, FinalTime, Integrator};
use glmstep::{Error, Family};

use crate::ensure;
use crate::problem::{At, Problem};
use crate::support::*;

/// The derivative of the first unknown plus the integral by the first parameter, once both ways agree on it.
pub fn both_ways(
    start: impl Fn(&mut Problem) -> Result<Integrator, Error>,
    mut problem: Problem,
    end: f64,
) -> Result<f64, Failure> {
    let unit = |length: usize| (0..length).map(|i| f64::from(i == 0)).collect::<Vec<_>>();
    let direction = [Perturbation::new().parameters(unit(problem.p.len()))];
    let mut tangent = Tangent::new(start(&mut problem)?, &direction, &mut problem)?;
    tangent.run(end, &mut problem)?;
    let mut adjoint = Adjoint::new(start(&mut problem)?, &mut problem)?.watching(&direction, &mut problem)?;
    adjoint.run(end, &mut problem)?;
    let found = &tangent.sensitivities()?[0];
    let (slope, gradient) =
        (found.state[0] + found.integral, adjoint.gradient(&unit(found.state.len()), &mut problem)?);
    near(gradient.parameters[0], slope, 1e-9 * slope.abs(), "the adjoint")?;
    Ok(slope)
}

fn decay() -> Problem {
    Problem::new(&[1.0], &[1.0], |At { y, p, .. }| vec![-p[0] * y[0]])
}

#[test]
fn the_adjoint_holds_for_more_than_one_step() {
    let euler = |problem: &mut Problem| start(&scheme("BackwardEuler"), Steps::Fixed(0.25), problem);
    near(both_ways(euler, decay(), 1.0).unwrap(), -0.32768, 1e-15, "exact products").unwrap();
    near(both_ways(euler, decay().bare(), 1.0).unwrap(), -0.32768, 1e-10, "differences").unwrap();
}

/// y′ = −p t y², so y = 1/(1 + p t²/2), and the integral of p t y is ln(1 + p t²/2).
fn riccati() -> Problem {
    let mut problem = Problem::new(&[1.0], &[3.0], |At { t, y, p, .. }| vec![-0.7 * p[0] * t * y[0] * y[0]]);
    problem.explicit = Box::new(|At { t, y, p, .. }| vec![-0.3 * p[0] * t * y[0] * y[0]]);
    problem.integrand = Some(Box::new(|At { t, y, p, .. }| vec![p[0] * t * y[0]]));
    problem
}

const RICCATI_SLOPE: f64 = -0.5 / 6.25 + 0.5 / 2.5;

#[test]
fn the_integral_and_the_gradient_have_the_order_of_the_scheme() {
    for_each(&catalogue(), |scheme| {
        let errors = |steps: f64| {
            let (mut problem, steps) = (riccati(), Steps::Fixed(1.0 / steps));
            let mut run = Tangent::new(start(scheme, steps, &mut problem)?, &[], &mut problem)?;
            run.run(1.0, &mut problem)?;
            let slope = both_ways(|problem| start(scheme, steps, problem), riccati(), 1.0)?;
            let state = run.integrator().solution().state()[0];
            Ok::<_, Failure>((run.integral() - 2.5_f64.ln()).hypot(slope - RICCATI_SLOPE).hypot(state - 0.4))
        };
        let coarse = if scheme.order() > 4 { 8.0 } else { 20.0 };
        let (large, small) = (errors(coarse)?, errors(4.0 * coarse)?);
        let order = (large / small).log2() / 2.0;
        ensure!(order > scheme.order() as f64 - 0.6 || small < 1e-11, "from {large:e} to {small:e}");
        Ok(())
    });
}

#[test]
fn backward_in_time_past_stops_and_to_an_interpolated_end() {
    for_each(&sample(), |scheme| {
        let controls =
            [Control::new().stops([-0.31, 0.31]), Control::new().final_time(FinalTime::Interpolate)];
        for (control, end) in controls.iter().flat_map(|control| [(control, 1.0), (control, -1.0)]) {
            let start =
                |problem: &mut Problem| start_with(scheme, Steps::Fixed(0.0047), control.clone(), problem);
            near(both_ways(start, riccati(), end)?, RICCATI_SLOPE, 1e-5, &format!("to {end}"))?;
        }
        Ok(())
    });
}

#[test]
fn terms_at_several_times_add_up_and_a_gradient_leaves_the_run_as_it_is() {
    for budget in [usize::MAX, 4000] {
        let mut problem = decay();
        let integrator = start(&scheme("AdamsBashforth::4"), Steps::Fixed(0.005), &mut problem).unwrap();
        let mut adjoint = Adjoint::with_budget(integrator, budget, &mut problem).unwrap();
        let mut exact = [0.0; 2];
        for t in [0.0_f64, 0.5, 1.0, 1.5] {
            adjoint.run(t, &mut problem).unwrap();
            adjoint.add_term(&[2.0]).unwrap();
            exact = [exact[0] - 2.0 * t * (-t).exp(), exact[1] + 2.0 * (-t).exp()];
            let gradient = adjoint.gradient(&[0.0], &mut problem).unwrap();
            near(gradient.parameters[0], exact[0], 1e-8, "by the rate").unwrap();
            near(gradient.initial_state[0], exact[1], 1e-8, "by the start").unwrap();
        }
        let mut plain = start(&scheme("AdamsBashforth::4"), Steps::Fixed(0.005), &mut problem).unwrap();
        plain.run(1.5, &mut problem).unwrap();
        assert_eq!(adjoint.integrator().solution().state(), plain.solution().state());
        assert_eq!(adjoint.integrator().solution().statistics(), plain.solution().statistics());
    }
}

#[test]
fn differences_suit_unknowns_and_parameters_of_any_size() {
    // A saturating uptake at a trace concentration, beside a large unknown. y − y₀ + K ln(y/y₀) = −v t.
    let uptake = |At { y, p, .. }: &At| vec![-1e-9 * y[0] / (p[0] + y[0]), C::ZERO];
    let end = 0.5 + 2.0_f64.ln();
    // Then dy/dK = −ln(y/y₀)/(1 + K/y), with y = y₀/2 and K = y₀.
    let rk = |problem: &mut Problem| start(&scheme("rk:8vr"), Steps::Fixed(0.05), problem);
    let slope = both_ways(rk, Problem::new(&[1e-9, 1e5], &[1e-9], uptake).bare(), end).unwrap();
    near(slope, 2.0_f64.ln() / 3.0, 1e-8, "tiny scales").unwrap();
    // A parameter and an unknown that merely happen to be near zero.
    let offset = |At { y, p, .. }: &At| vec![1.0 + y[1], 1.0 + p[0] - (1.0 + y[1]), C::ZERO];
    let slope = both_ways(rk, Problem::new(&[0.0, 1e-17, 1.0], &[1e-15], offset).bare(), 1.0).unwrap();
    near(slope, (-1.0_f64).exp(), 1e-8, "near zero").unwrap();
}

#[test]
fn a_stiff_reaction_over_nine_decades() {
    let robertson = || {
        Problem::new(&[1.0, 0.0, 0.0], &[0.04, 1e4, 3e7], |At { y, p, .. }| {
            let (slow, back, fast) = (p[0] * y[0], p[1] * y[1] * y[2], p[2] * y[1] * y[1]);
            vec![back - slow, slow - back - fast, fast]
        })
    };
    // From the variational equations, by SciPy's Radau at rtol 1e-11.
    let exact = -3.437816911;
    for_each(&["bdf::5", "rosw:rodas5p", "rosw:ra34pw2", "RadauIIA(3)", "arkimex:4"].map(scheme), |scheme| {
        let start = |problem: &mut Problem| start(scheme, Steps::Controlled(1e-9), problem);
        near(both_ways(start, robertson(), 1e4)?, exact, 1e-5 * exact.abs(), "dy₁/dk₁")
    });
}

#[test]
fn a_corner_in_the_equation_does_not_upset_a_rosenbrock_scheme() {
    // y′ = −1 − p max(y, 0) reaches zero at t = ln(1 + p)/p, so y(1) = ln(1 + p)/p − 1.
    let corner = || {
        Problem::new(&[1.0], &[1.0], |At { y, p, .. }| vec![-1.0 - p[0] * y[0] * f64::from(y[0].re > 0.0)])
    };
    let schemes: Vec<_> =
        catalogue().into_iter().filter(|scheme| scheme.family() == Family::Rosenbrock).collect();
    for_each(&schemes, |scheme| {
        (100..112).map(|steps| 1.0 / f64::from(steps)).try_for_each(|h| {
            let slope = both_ways(|problem| start(scheme, Steps::Fixed(h), problem), corner(), 1.0)?;
            near(slope, 0.5 - 2.0_f64.ln(), h, "the slope")
        })
    });
}
