//! Runs of a problem, and loops over the catalogue.

use glmstep::drive::sensitivity::{Adjoint, Gradient, Perturbation, Tangent};
use glmstep::drive::{Control, Hooks, Integrator};
use glmstep::{Error, Family, Options, Solution, TimeIntegrationScheme, Tolerances};

use crate::problem::Problem;

pub type Failure = Box<dyn std::error::Error>;

/// An `assert!` that lets a loop over the catalogue go on.
#[macro_export]
macro_rules! ensure {
    ($condition:expr, $($message:tt)*) => {
        let holds: bool = $condition;
        if !holds {
            return Err(format!($($message)*).into());
        }
    };
}

pub fn scheme(name: &str) -> TimeIntegrationScheme {
    name.parse().unwrap()
}

pub fn is_supported(scheme: &TimeIntegrationScheme) -> bool {
    !matches!(scheme.family(), Family::Exponential | Family::Fractional | Family::SecondOrder)
}

/// One of each kind of plan and stepper.
pub const SAMPLE: [&str; 14] = [
    "rk:5dp",
    "AdamsBashforth::3",
    "AdamsMoulton::2",
    "DIRK::3",
    "bdf::4",
    "IMEX::3",
    "arkimex:4",
    "RadauIIA(3)",
    "GaussLegendre(2)",
    "rosw:rodas3",
    "rosw:ra34pw2",
    "glee:35",
    "eimex::4",
    "alpha",
];

pub fn sample() -> Vec<TimeIntegrationScheme> {
    SAMPLE.map(scheme).into()
}

pub fn catalogue() -> Vec<TimeIntegrationScheme> {
    TimeIntegrationScheme::catalogue()
        .into_iter()
        .filter(|scheme| is_supported(scheme) && scheme.order() > 0)
        .collect()
}

/// Runs `test` on each scheme, and reports all failures together.
pub fn for_each(
    schemes: &[TimeIntegrationScheme],
    mut test: impl FnMut(&TimeIntegrationScheme) -> Result<(), Failure>,
) {
    let failures: Vec<String> = schemes
        .iter()
        .filter_map(|scheme| Some(format!("{}: {}", scheme.name(), test(scheme).err()?)))
        .collect();
    assert!(failures.is_empty(), "{} of {} fail:\n{}", failures.len(), schemes.len(), failures.join("\n"));
}

/// How a run is stepped.
#[derive(Clone, Copy, Debug)]
pub enum Steps {
    Fixed(f64),
    Controlled(f64),
}

pub fn start_with(
    scheme: &TimeIntegrationScheme,
    steps: Steps,
    mut control: Control,
    problem: &mut Problem,
) -> Result<Integrator, Error> {
    let mut options = problem.lifting.iter().cloned().fold(Options::new(), Options::lifting);
    match steps {
        Steps::Fixed(step) => control = control.step(step),
        Steps::Controlled(tolerance) => options = options.tolerances(Tolerances::new(tolerance, tolerance)),
    }
    Integrator::new(Solution::with_options(scheme, 0.0, problem.start.clone(), options, problem)?, control)
}

pub fn start(
    scheme: &TimeIntegrationScheme,
    steps: Steps,
    problem: &mut Problem,
) -> Result<Integrator, Error> {
    start_with(scheme, steps, Control::new(), problem)
}

/// Numbers of both signs that satisfy no simple relation.
pub fn generic(length: usize, seed: f64) -> Vec<f64> {
    (0..length).map(|i| (seed + 2.4 * i as f64).sin() + 0.3).collect()
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Steps of 0.06 at first, and from t = 0.3 each another size.
pub struct Uneven;

impl<O> Hooks<O> for Uneven {
    fn step_limit(&mut self, _: &mut O, solution: &Solution) -> Option<f64> {
        Some(if solution.steps() < 5 { 0.06 } else { 0.06 + 0.015 * (solution.steps() as f64 * 2.0).sin() })
    }
}

/// The cost w · y(`end`) + ∫ r of a problem, and its slope along one direction of the start and the parameters.
pub struct Trial<'a> {
    pub scheme: &'a TimeIntegrationScheme,
    pub problem: &'a dyn Fn() -> Problem,
    pub hooks: &'a dyn Fn() -> Box<dyn Hooks<Problem>>,
    pub steps: Steps,
    pub end: f64,
}

impl<'a> Trial<'a> {
    pub fn uneven(scheme: &'a TimeIntegrationScheme, problem: &'a dyn Fn() -> Problem) -> Self {
        Self { scheme, problem, hooks: &|| Box::new(Uneven), steps: Steps::Fixed(1.0), end: 0.6 }
    }

    /// The direction of the state and of the parameters, and w.
    fn vectors(problem: &Problem) -> [Vec<f64>; 3] {
        [generic(problem.start.len(), 0.4), generic(problem.p.len(), 1.3), generic(problem.start.len(), 0.9)]
    }

    /// The cost at a distance along the direction.
    pub fn cost(&self, distance: f64) -> Result<f64, Error> {
        let mut problem = (self.problem)();
        let [state, parameters, weights] = Self::vectors(&problem);
        problem.start.iter_mut().zip(state).for_each(|(value, change)| *value += distance * change);
        problem.p.iter_mut().zip(parameters).for_each(|(value, change)| *value += distance * change);
        let mut run = Tangent::new(start(self.scheme, self.steps, &mut problem)?, &[], &mut problem)?;
        run.run_with(self.end, &mut problem, &mut *(self.hooks)())?;
        Ok(dot(&weights, run.integrator().solution().state()) + run.integral())
    }

    /// The slope by central differences of fourth order.
    pub fn differences(&self, reach: f64) -> Result<f64, Error> {
        let change = |reach| Ok::<_, Error>(self.cost(reach)? - self.cost(-reach)?);
        Ok((8.0 * change(reach)? - change(2.0 * reach)?) / (12.0 * reach))
    }

    pub fn tangent(&self) -> Result<f64, Error> {
        let mut problem = (self.problem)();
        let [state, parameters, weights] = Self::vectors(&problem);
        let direction = [Perturbation::new().state(state).parameters(parameters)];
        let mut run = Tangent::new(start(self.scheme, self.steps, &mut problem)?, &direction, &mut problem)?;
        run.run_with(self.end, &mut problem, &mut *(self.hooks)())?;
        let found = &run.sensitivities()?[0];
        Ok(dot(&weights, &found.state) + found.integral)
    }

    pub fn gradient(&self, budget: Option<usize>) -> Result<Gradient, Error> {
        let mut problem = (self.problem)();
        let integrator = start(self.scheme, self.steps, &mut problem)?;
        let [state, parameters, weights] = Self::vectors(&problem);
        let run = match budget {
            Some(bytes) => Adjoint::with_budget(integrator, bytes, &mut problem)?,
            None => Adjoint::new(integrator, &mut problem)?,
        };
        let mut run =
            run.watching(&[Perturbation::new().state(state).parameters(parameters)], &mut problem)?;
        run.run_with(self.end, &mut problem, &mut *(self.hooks)())?;
        run.gradient(&weights, &mut problem)
    }

    pub fn adjoint(&self) -> Result<f64, Error> {
        let ([state, parameters, _], gradient) = (Self::vectors(&(self.problem)()), self.gradient(None)?);
        Ok(dot(&state, &gradient.initial_state) + dot(&parameters, &gradient.parameters))
    }

    /// [`agreed`](Self::agreed) on the steps of a plain run. Its first step is given, since a multistep formula amplifies
    /// round-off while its step grows from a tiny one.
    pub fn agreed_unwatched(&self, share: f64) -> Result<f64, Failure> {
        let (first, second) = (&mut (self.problem)(), &mut (self.problem)());
        let [state, parameters, weights] = Self::vectors(first);
        let begin =
            |problem: &mut Problem| start_with(self.scheme, self.steps, Control::new().step(1e-3), problem);
        let direction = [Perturbation::new().state(state.clone()).parameters(parameters.clone())];
        let mut tangent = Tangent::new(begin(first)?, &direction, first)?.without_error_control();
        tangent.run_with(self.end, first, &mut *(self.hooks)())?;
        let mut adjoint = Adjoint::new(begin(second)?, second)?;
        adjoint.run_with(self.end, second, &mut *(self.hooks)())?;
        let (found, gradient) = (&tangent.sensitivities()?[0], adjoint.gradient(&weights, second)?);
        let slope = dot(&weights, &found.state) + found.integral;
        let back = dot(&state, &gradient.initial_state) + dot(&parameters, &gradient.parameters);
        near(back, slope, share * slope.abs(), "the adjoint").map(|()| slope)
    }

    /// The slope, once the tangent and the adjoint agree on it to this share.
    pub fn agreed(&self, share: f64) -> Result<f64, Failure> {
        let (tangent, adjoint) = (self.tangent()?, self.adjoint()?);
        ensure!((tangent - adjoint).abs() <= share * tangent.abs(), "tangent {tangent}, adjoint {adjoint}");
        Ok(tangent)
    }
}

pub fn near(found: f64, expected: f64, tolerance: f64, what: &str) -> Result<(), Failure> {
    ensure!(
        (found - expected).abs() <= tolerance,
        "{what}: {found} is not within {tolerance:e} of {expected}"
    );
    Ok(())
}
