//! Every scheme solves the whole equation of an ODE session, with its events.

use glmstep::drive::{Control, Integrator};
use glmstep::models::ode::System;
use glmstep::session::Session;
use glmstep::{Family, Solution, TimeIntegrationScheme};

use crate::support::{column, near, number, ode};

/// The first variable at t = 1 after 200 steps. It goes through the library, which is quicker for a whole catalogue.
fn solve(session: &Session, scheme: &TimeIntegrationScheme) -> Result<f64, Box<dyn std::error::Error>> {
    let mut system = System::new(session, scheme)?;
    let solution = Solution::new(scheme, 0.0, system.initial_state(), &mut system)?;
    let mut integrator = Integrator::new(solution, Control::new().step(0.005))?;
    integrator.run(1.0, &mut system)?;
    Ok(integrator.solution().state()[0])
}

fn first_order_schemes() -> Vec<TimeIntegrationScheme> {
    let mut all = TimeIntegrationScheme::catalogue();
    all.retain(|scheme| {
        scheme.order() > 0 && !matches!(scheme.family(), Family::Fractional | Family::SecondOrder)
    });
    all
}

#[test]
fn no_scheme_drops_a_term() {
    let terms = ["L y = -0.2", "I y = -0.3*y", "E y = -0.7*y", "F y = 2*y_t + 0.4*y"];
    let schemes = first_order_schemes();
    for chosen in 0..16 {
        let has = |k: usize| chosen >> k & 1 == 1;
        let given: String = (0..4).filter(|&k| has(k)).map(|k| format!("; {}", terms[k])).collect();
        let rate: f64 = (0..4).filter(|&k| has(k)).map(|k| [0.2, 0.3, 0.7, 0.4][k]).sum();
        let exact = (-rate / if has(3) { 2.0 } else { 1.0 }).exp();
        let session = ode(&format!("y(0) = 1{given}")).read("case.xml").parse().unwrap();
        for scheme in &schemes {
            match solve(&session, scheme) {
                Ok(y) => {
                    near(y, exact, if scheme.order() == 1 { 2e-3 } else { 5e-5 }, &format!("{scheme}{given}"))
                }
                Err(error) => {
                    assert!(has(3) && scheme.family() == Family::Exponential, "{scheme}{given}: {error}")
                }
            }
        }
    }
}

#[test]
fn each_family_takes_the_terms_in_its_own_way() {
    let case = ode("y(0) = 1; L y = -1; I y = -2*y; E y = -4*y; NumSteps = 1; TimeStep = 0.1");
    let decay = (-0.1f64).exp();
    let steps = [
        ("ForwardEuler", 0.3),
        ("BackwardEuler", 1.0 / 1.7),
        ("IMEX::1", 0.6 / 1.3),
        ("EulerExponential:Lawson", 0.4 * decay),
    ];
    for (scheme, y) in steps {
        near(case.end("y", &format!("--scheme {scheme}")), y, 1e-15, scheme);
    }
}

#[test]
fn a_variable_may_have_the_name_of_a_coordinate_or_a_constant() {
    let run = ode("x(0) = 2; E(0) = 3; T(0) = 0; E x = E; E T = t; NumSteps = 1; TimeStep = 1").run("");
    for (name, value) in [("x", 5.0), ("E", 3.0), ("T", 0.5)] {
        near(number(&run["variables"][name]), value, 1e-15, name);
    }
}

#[test]
fn the_assignments_of_an_event_are_simultaneous_and_dependent_parameters_follow() {
    let case = ode(
        "a(0) = 1; b(0) = 2; s(0) = 0; E s = twice; k = 5; twice = 2*k; FinTime = 1; TimeStep = 0.3; \
         <EVENTS><EVENT WHEN='t - 0.5'><E VAR='a' VALUE='b + twice'/><E VAR='k' VALUE='a'/><E VAR='b' VALUE='a'/></EVENT></EVENTS>",
    );
    for scheme in ["rk:5dp", "AdamsBashforth::2", "IMEX::2", "rosw:rodas4"] {
        let run = case.run(&format!("--scheme {scheme}"));
        for (name, value) in [("a", 12.0), ("b", 1.0), ("s", 6.0)] {
            near(number(&run["variables"][name]), value, 1e-12, &format!("{name} by {scheme}"));
        }
    }
}

#[test]
fn output_times_are_served_without_changing_the_steps() {
    let case =
        ode("y(0) = 0; E y = 3*t^2; FinTime = 1; TimeStep = 0.5; <OUTPUTTIMES>0 0.1 0.7 1</OUTPUTTIMES>");
    let run = case.run("--output y.csv");
    assert_eq!((number(&run["steps"]), column(&run["outputs"], "time")), (2.0, vec![0.0, 0.1, 0.7, 1.0]));
    let (_, rows) = case.table("y.csv");
    assert_eq!(rows.len(), 4);
    for row in &rows {
        near(row[1], row[0].powi(3), 1e-14, "y");
    }
}

#[test]
fn the_global_error_is_the_exact_solution_minus_the_computed_one() {
    let run = crate::support::example("ode/global-error.xml").run("");
    let error = 5f64.sin() - number(&run["variables"]["y"]);
    near(number(&run["global_error"]["y"]), error, 0.05 * error.abs(), "the estimate");
}

#[test]
fn a_large_system_is_solved_within_its_pattern() {
    // y₀′ = −y₀ and yₖ′ = yₖ₋₁ − yₖ, whose solution is the Poisson distribution tᵏ e⁻ᵗ / k!.
    let rows: String =
        (1..3000).map(|k| format!("; y{k}(0) = 0; E y{k} = y{}; I y{k} = -y{k}", k - 1)).collect();
    let case = ode(&format!("y0(0) = 1; L y0 = -1; FinTime = 1; TimeStep = 0.05{rows}"));
    for scheme in ["RadauIIA(3)", "rosw:rodas4", "arkimex:4"] {
        near(case.end("y3", &format!("--scheme {scheme}")), (-1f64).exp() / 6.0, 1e-6, scheme);
    }
}
