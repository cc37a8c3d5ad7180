//! Events whose time moves.

use glmstep::Complex64 as C;
use glmstep::drive::sensitivity::Quantity::{self, Parameter, State, Time};
use glmstep::drive::sensitivity::{Adjoint, Perturbation, Sensitivity, Tangent};
use glmstep::drive::{Action, Direction, Hooks, Progress};
use glmstep::{Mass, TimeIntegrationScheme};

use crate::ensure;
use crate::problem::{At, Form, Problem, oscillator};
use crate::support::*;

type Slopes = Vec<(Quantity, Quantity, f64)>;

/// Events from functions of (t, y, p). The indicators have no derivatives, so the library takes differences.
#[derive(Clone, Copy)]
pub struct Events {
    pub directions: &'static [Direction],
    pub indicators: fn(f64, &[f64], &[f64]) -> Vec<f64>,
    /// Takes the index first, and returns its derivatives.
    pub handler: fn(usize, f64, &mut [f64], &mut [f64]) -> Slopes,
    pub action: Action,
}

impl Events {
    pub fn one(
        indicators: fn(f64, &[f64], &[f64]) -> Vec<f64>,
        handler: fn(usize, f64, &mut [f64], &mut [f64]) -> Slopes,
    ) -> Self {
        Self { directions: &[Direction::Falling], indicators, handler, action: Action::Continue }
    }
}

impl Hooks<Problem> for Events {
    fn events(&self) -> &[Direction] {
        self.directions
    }

    fn indicators(&mut self, problem: &mut Problem, t: f64, y: &[f64], out: &mut [f64]) {
        out.copy_from_slice(&(self.indicators)(t, y, &problem.p));
    }

    fn handle(&mut self, problem: &mut Problem, index: usize, t: f64, y: &mut [f64]) -> Action {
        (self.handler)(index, t, y, &mut problem.p);
        self.action
    }

    fn handler_derivatives(&mut self, problem: &mut Problem, index: usize, t: f64, y: &[f64]) -> Slopes {
        (self.handler)(index, t, &mut y.to_vec(), &mut problem.p.clone())
    }
}

/// The sensitivity to the first parameter, once the adjoint has confirmed it for every unknown.
pub fn by_first(
    scheme: &TimeIntegrationScheme,
    steps: Steps,
    problem: impl Fn() -> Problem,
    mut events: Events,
    end: f64,
) -> Result<Sensitivity, Failure> {
    let unit = |length: usize, place: usize| (0..length).map(|i| f64::from(i == place)).collect::<Vec<_>>();
    let (mut first, mut second) = (problem(), problem());
    let direction = [Perturbation::new().parameters(unit(first.p.len(), 0))];
    let mut tangent = Tangent::new(start(scheme, steps, &mut first)?, &direction, &mut first)?;
    tangent.run_with(end, &mut first, &mut events)?;
    let mut adjoint =
        Adjoint::new(start(scheme, steps, &mut second)?, &mut second)?.watching(&direction, &mut second)?;
    adjoint.run_with(end, &mut second, &mut events)?;
    let found = tangent.sensitivities()?.remove(0);
    for (i, slope) in found.state.iter().enumerate() {
        let gradient = adjoint.gradient(&unit(found.state.len(), i), &mut second)?;
        near(gradient.parameters[0], slope + found.integral, 1e-11 * (1.0 + slope.abs()), "the adjoint")?;
        ensure!(second.p == first.p, "the gradient left the parameters {:?}", second.p);
    }
    Ok(found)
}

#[test]
fn the_time_of_a_switch_moves_with_the_parameter() {
    let problem = || Problem::new(&[0.0], &[2.0], |at| vec![at.p[0]]);
    let switch = Events::one(
        |_, y, _| vec![1.0 - y[0]],
        |_, _, _, p| {
            p[0] = 3.0;
            vec![(Parameter(0), Time, 0.0)]
        },
    );
    for_each(&catalogue(), |scheme| {
        // The event lies within a step, at its end, and wherever error control puts it.
        [Steps::Fixed(0.3), Steps::Fixed(0.25), Steps::Controlled(1e-6)].into_iter().try_for_each(|steps| {
            near(by_first(scheme, steps, problem, switch, 1.0)?.state[0], 0.75, 1e-9, "dy/dp")
        })
    });
}

#[test]
fn an_event_may_just_mark_a_jump_that_is_written_into_the_equation() {
    let marker = Events::one(|_, y, _| vec![1.0 - y[0]], |_, _, _, _| vec![]);
    let jumping =
        || Problem::new(&[0.0], &[2.0], |at| vec![if at.y[0].re <= 1.0 { at.p[0] } else { 3.0.into() }]);
    let timer = Events::one(|t, _, p| vec![p[0] - t], |_, _, _, _| vec![]);
    let timed =
        || Problem::new(&[0.0], &[0.4], |at| vec![if at.t.re < at.p[0].re { at.t } else { 3.0.into() }]);
    // Whether the state at the event lies on the zero or past it depends on the stage that first sees the jump.
    let schemes = ["rk:5dp", "rk:3bs", "rk:8vr", "bdf::5", "arkimex:3", "arkimex:4"].map(scheme);
    for_each(&schemes, |scheme| {
        for tolerance in [1e-7, 1e-8, 1e-10] {
            let found = by_first(scheme, Steps::Controlled(tolerance), jumping, marker, 1.0)?;
            near(found.state[0], 0.75, 1e-4, "at other tolerances")?;
        }
        near(
            by_first(scheme, Steps::Controlled(1e-9), jumping, marker, 1.0)?.state[0],
            0.75,
            1e-5,
            "in the state",
        )?;
        near(
            by_first(scheme, Steps::Controlled(1e-9), timed, timer, 1.0)?.state[0],
            0.4 - 3.0,
            1e-5,
            "in time",
        )
    });
}

/// x″ = −p from rest at x = 1, and the integral of x.
fn ball() -> Problem {
    let integrand = Some(Box::new(|at: &At| vec![at.y[0]]) as _);
    Problem { integrand, ..Problem::new(&[1.0, 0.0], &[2.0], |At { y, p, .. }| vec![y[1], -p[0]]) }
}

#[test]
fn a_stopping_event_moves_the_final_time_and_the_run_may_go_on() {
    let mut ground =
        Events { action: Action::Stop, ..Events::one(|_, y, _| vec![y[0]], |_, _, _, _| vec![]) };
    for_each(&sample(), |scheme| {
        // It lands at T = √(2/p) with v = −√(2p), and the integral is 2T/3.
        let found = by_first(scheme, Steps::Fixed(0.003), ball, ground, 2.0)?;
        let pairs = [
            (found.state[0], 0.0),
            (found.state[1], -0.5),
            (found.time, -0.25),
            (found.integral, -1.0 / 6.0),
        ];
        pairs.into_iter().try_for_each(|(found, exact)| near(found, exact, 2e-5, "at the ground"))?;
        let (mut problem, direction) = (ball(), [Perturbation::new().parameters([1.0])]);
        let mut run =
            Tangent::new(start(scheme, Steps::Fixed(0.003), &mut problem)?, &direction, &mut problem)?;
        ensure!(run.run_with(2.0, &mut problem, &mut ground)? == Progress::Stopped, "it did not stop");
        run.run_with(2.0, &mut problem, &mut ground)?;
        near(run.sensitivities()?[0].state[0], -2.0, 2e-5, "in free fall")
    });
}

#[test]
fn simultaneous_events_each_keep_their_own_time() {
    // Two balls land together, but only the first feels p. After its elastic bounce at T = √(2/p), it has
    // v = 2√(2p) − p t. The second has its ground declared twice, and each handler does half the bounce.
    let balls = || {
        Problem::new(&[1.0, 0.0, 1.0, 0.0], &[2.0], |At { y, p, .. }| vec![y[1], -p[0], y[3], C::from(-2.0)])
    };
    let bounces = Events {
        directions: &[Direction::Falling; 3],
        ..Events::one(
            |_, y, _| vec![y[0], y[2], 2.0 * y[2]],
            |index, _, y, _| {
                let (i, factor) = [(1, -1.0), (3, -2.0), (3, 0.5)][index];
                y[i] *= factor;
                vec![(State(i), State(i), factor)]
            },
        )
    };
    let found = by_first(&scheme("rk:4"), Steps::Fixed(0.07), balls, bounces, 1.5).unwrap();
    // x = 1 − p (t − 2T)²/2
    let exact = [-0.125 + 0.5, 1.0 - 1.5, 0.0, 0.0];
    found.state.iter().zip(exact).for_each(|(&found, exact)| near(found, exact, 1e-9, "a ball").unwrap());
}

#[test]
fn a_handler_that_happens_to_change_nothing_still_has_a_derivative() {
    let problem = || Problem::new(&[1.0], &[0.0], |at| vec![-at.y[0]]);
    let kick = Events::one(
        |t, _, _| vec![0.33 - t],
        |_, _, y, p| {
            y[0] += p[0];
            vec![(State(0), State(0), 1.0), (State(0), Parameter(0), 1.0)]
        },
    );
    let found = by_first(&scheme("rk:8vr"), Steps::Fixed(0.1), problem, kick, 1.0).unwrap();
    near(found.state[0], (-0.67_f64).exp(), 1e-12, "dy/dp").unwrap();
}

#[test]
fn an_event_on_an_algebraic_unknown() {
    // y′ = p and z = y + t². At z = 1 and the time T it stops, with p T + T² = 1: T = 1/2 and dT/dp = −1/5.
    let problem = || {
        Problem::new(&[0.0, 0.0], &[1.5], |At { t, y, p, .. }| vec![p[0], y[0] + t * t - y[1]])
            .with_mass(Mass::Constant, |at| vec![at.rate[0], C::ZERO])
    };
    let level =
        Events { action: Action::Stop, ..Events::one(|_, y, _| vec![1.0 - y[1]], |_, _, _, _| vec![]) };
    for_each(
        &["RadauIIA(2)", "GaussLegendre(2)", "bdf::5", "rosw:rodas4", "arkimex:4"].map(scheme),
        |scheme| {
            let found = by_first(scheme, Steps::Controlled(1e-10), problem, level, 1.0)?;
            let pairs = [(found.time, -0.2), (found.state[0], 0.2), (found.state[1], 0.0)];
            pairs.into_iter().try_for_each(|(found, exact)| near(found, exact, 1e-7, "at the level"))
        },
    );
}

/// It reads the time, the state and a parameter, and sets the state and a parameter from all three.
pub fn intricate() -> Box<dyn Hooks<Problem>> {
    Box::new(Events::one(
        |t, y, p| vec![y[0] - 0.2 * y[2] - 0.3 * p[1] - 0.4 * t * t],
        |_, t, y, p| {
            let slopes = vec![
                (State(1), State(1), -p[0]),
                (State(1), Parameter(0), -y[1]),
                (State(1), Time, 1.0),
                (Parameter(2), State(0), 2.0 * y[0]),
                (Parameter(2), Parameter(2), 0.9),
            ];
            (y[1], p[2]) = (t - p[0] * y[1], y[0] * y[0] + 0.9 * p[2]);
            slopes
        },
    ))
}

#[test]
fn on_every_form_of_equation_they_match_differences_of_whole_runs() {
    for form in [
        Form::Plain,
        Form::ConstantMass,
        Form::Residual,
        Form::Dae,
        Form::MixedDae,
        Form::ResidualDae,
        Form::LiftedMass,
    ] {
        let (problem, radau) = (|| oscillator(form), scheme("RadauIIA(4)"));
        let exact = Trial {
            scheme: &radau,
            problem: &problem,
            hooks: &intricate,
            steps: Steps::Fixed(0.03),
            end: 0.8,
        };
        let slope = exact.differences(1e-3).unwrap();
        assert!(
            (slope - Trial { hooks: &|| Box::new(()), ..exact }.tangent().unwrap()).abs() > 0.01,
            "no event"
        );
        near(exact.agreed(1e-11).unwrap(), slope, 1e-8, &format!("{form:?}")).unwrap();
        for_each(&sample(), |scheme| {
            if start(scheme, exact.steps, &mut problem()).is_err() {
                return Ok(());
            }
            let allowed = if scheme.order() > 2 { 1e-5 } else { 2e-4 };
            near(
                Trial { scheme, steps: Steps::Fixed(0.007), ..exact }.agreed(1e-11)?,
                slope,
                allowed,
                &format!("{form:?}"),
            )
        });
    }
}
