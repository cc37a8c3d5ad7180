//! y′ = f(t, y) in one call.

use std::fmt;
use std::sync::LazyLock;

use ndarray::Array2;

use super::{Control, Hooks, Integrator, Progress, resolution};
use crate::error::{Cause, Error, Result};
use crate::linalg::Structure;
use crate::operators::{Closures, IntoOperatorResult, LinearSolver};
use crate::scheme::{Family, SchemeError, TimeIntegrationScheme};
use crate::solution::{Options, Solution};
use crate::state::{State, Tolerances};
use crate::system::Statistics;

/// Tsitouras's 5(4) pair. Reading a scheme takes longer than solving a small problem, so it is read once.
static DEFAULT_SCHEME: LazyLock<Result<TimeIntegrationScheme, SchemeError>> =
    LazyLock::new(|| "rk:5ts".parse());
/// The budget of attempts that ends an explicit scheme's run on a stiff problem.
const DEFAULT_MAX_STEPS: u64 = 100_000;
/// A span of fewer round-offs of the time than this leaves no room for the steps of an ordinary run.
const MIN_SPAN_RESOLUTIONS: f64 = 1e3;

/// Solves y′ = f(t, y) from `span.0` to `span.1` under error control, and returns the state after every step.
///
/// `f(t, y, out)` writes y′ to `out`, and may return an [`OperatorResult`](crate::OperatorResult). The scheme is the
/// explicit pair `rk:5ts`. [`Ivp`] takes another, as a stiff problem needs, and output times.
///
/// ```
/// use glmstep::{Tolerances, solve_ivp};
///
/// let trajectory = solve_ivp(|t, y, out| out[0] = -2.0 * t * y[0] * y[0], (0.0, 3.0), [1.0], Tolerances::new(1e-8, 1e-10))?;
/// for (t, y) in trajectory.times().iter().zip(trajectory.states()) {
///     assert!((y[0] - 1.0 / (1.0 + t * t)).abs() < 1e-7);
/// }
/// # Ok::<(), glmstep::IvpError>(())
/// ```
pub fn solve_ivp<R: IntoOperatorResult>(
    f: impl FnMut(f64, &[f64], &mut [f64]) -> R,
    span: (f64, f64),
    y0: impl Into<State>,
    tolerances: Tolerances,
) -> Result<Trajectory, IvpError> {
    Ivp::new(tolerances).solve(f, span, y0)
}

/// [`solve_ivp`] with a choice of scheme, output times and budget.
#[derive(Clone, Debug)]
#[must_use]
pub struct Ivp {
    tolerances: Tolerances,
    scheme: Option<TimeIntegrationScheme>,
    outputs: Option<Vec<f64>>,
    max_steps: u64,
}

impl Ivp {
    /// The settings of [`solve_ivp`].
    pub fn new(tolerances: Tolerances) -> Self {
        Self { tolerances, scheme: None, outputs: None, max_steps: DEFAULT_MAX_STEPS }
    }

    /// Any explicit, implicit or Rosenbrock scheme. The last two take a dense Jacobian by differences.
    pub fn scheme(self, scheme: TimeIntegrationScheme) -> Self {
        Self { scheme: Some(scheme), ..self }
    }

    /// Keeps the states at these times only, once each and in the order of integration. They must lie within the
    /// span, and do not affect the steps.
    pub fn outputs(self, times: impl IntoIterator<Item = f64>) -> Self {
        Self { outputs: Some(times.into_iter().collect()), ..self }
    }

    /// It fails rather than take more steps than this, counting rejected ones. The default is 100,000.
    pub fn max_steps(self, max_steps: u64) -> Self {
        Self { max_steps, ..self }
    }

    /// Solves y′ = f(t, y), with the arguments of [`solve_ivp`].
    pub fn solve<R: IntoOperatorResult>(
        &self,
        f: impl FnMut(f64, &[f64], &mut [f64]) -> R,
        span: (f64, f64),
        y0: impl Into<State>,
    ) -> Result<Trajectory, IvpError> {
        let y0 = y0.into();
        let operators = Closures::new().explicit(f).linear_solver(LinearSolver::Direct(Structure::Dense));
        let mut trajectory = Trajectory { unknowns: y0.values.len(), ..Trajectory::default() };
        match self.integrate(operators, span, y0, &mut trajectory) {
            Ok(()) => Ok(trajectory),
            Err(error) => {
                Err(IvpError { advice: self.advice(&error, span), error, trajectory: Box::new(trajectory) })
            }
        }
    }

    fn integrate(
        &self,
        mut operators: Closures,
        (start, end): (f64, f64),
        y0: State,
        trajectory: &mut Trajectory,
    ) -> Result<()> {
        let scheme = match &self.scheme {
            Some(scheme) => scheme,
            None => DEFAULT_SCHEME.as_ref().map_err(|error| Error::invalid("scheme", error.to_string()))?,
        };
        check_scheme(scheme)?;
        let outputs = self.outputs.as_deref().unwrap_or_default();
        if let Some(t) = outputs.iter().find(|&&t| t < start.min(end) || t > start.max(end)) {
            return Err(Error::invalid(
                "output time",
                format!("{t} lies outside the span from {start} to {end}"),
            ));
        }
        let options = Options::new().tolerances(self.tolerances.clone());
        let solution = Solution::with_options(scheme, start, y0, options, &mut operators)?;
        let control = Control::new().max_steps(self.max_steps).outputs(outputs.iter().copied());
        let mut integrator = Integrator::new(solution, control)?;
        let mut recorder = Recorder(trajectory);
        let mut progress = Ok(Progress::Running);
        loop {
            let solution = integrator.solution();
            recorder.0.statistics = solution.statistics();
            if self.outputs.is_none() {
                recorder.output(solution.time(), solution.state());
            }
            if progress? != Progress::Running {
                return Ok(());
            }
            progress = integrator.step(end, &mut operators, &mut recorder);
        }
    }

    fn advice(&self, error: &Error, (start, end): (f64, f64)) -> &'static str {
        let explicit = self.scheme.as_ref().is_none_or(|scheme| scheme.family() == Family::Explicit);
        let is_unresolved = (end - start).abs() < MIN_SPAN_RESOLUTIONS * resolution(start);
        match error.cause() {
            Some(Cause::Budget { .. }) if explicit => {
                "; if the problem is stiff, give `Ivp::scheme` an implicit scheme such as `RadauIIA(3)` or `bdf::5`, \
                 and otherwise raise `Ivp::max_steps`"
            }
            Some(Cause::Budget { .. }) => "; raise `Ivp::max_steps`, or loosen the tolerances",
            Some(Cause::StepTooSmall { last: None, .. }) if is_unresolved => {
                "; the span is too short for times this large: count the time from a nearer origin"
            }
            // An attempt that failed, on a NaN or at the host's wish, says nothing of stiffness.
            Some(Cause::StepTooSmall { last: None, .. }) if explicit => {
                "; unless the solution ends there, the problem may be stiff: give `Ivp::scheme` an implicit scheme \
                 such as `RadauIIA(3)` or `bdf::5`"
            }
            _ => "",
        }
    }
}

/// Refuses a scheme that cannot run on f alone.
fn check_scheme(scheme: &TimeIntegrationScheme) -> Result<()> {
    let reason = match scheme.family() {
        _ if scheme.order() == 0 => "it does not integrate",
        Family::Explicit | Family::DiagonallyImplicit | Family::FullyImplicit | Family::Rosenbrock => {
            return Ok(());
        }
        Family::Imex => "it needs f split into two terms; give them to a `Solution`",
        Family::Exponential => "it needs the linear part of f; give that to a `Solution`",
        Family::Fractional => "it integrates a Caputo derivative, not y′ = f(t, y)",
        Family::SecondOrder => "it integrates a second-order system, not y′ = f(t, y)",
    };
    Err(Error::Unsupported { scheme: scheme.to_string(), reason: reason.to_owned() })
}

/// The states that [`solve_ivp`] found, in the order of integration.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Trajectory {
    times: Vec<f64>,
    /// The states, one after another.
    values: Vec<f64>,
    unknowns: usize,
    statistics: Statistics,
}

impl Trajectory {
    /// The start and the end of each step, or else the [output times](Ivp::outputs).
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The state at each of the times.
    pub fn states(&self) -> impl DoubleEndedIterator<Item = &[f64]> + ExactSizeIterator {
        (0..self.times.len()).map(|k| &self.values[k * self.unknowns..][..self.unknowns])
    }

    /// The states as an array, with a row for each time.
    pub fn to_array(&self) -> Array2<f64> {
        Array2::from_shape_fn((self.times.len(), self.unknowns), |(k, i)| self.values[k * self.unknowns + i])
    }

    /// The work done. `explicit` counts the calls of f.
    pub fn statistics(&self) -> Statistics {
        self.statistics
    }
}

struct Recorder<'a>(&'a mut Trajectory);

impl Hooks<Closures<'_>> for Recorder<'_> {
    fn output(&mut self, t: f64, y: &[f64]) {
        // The time stands still over an empty span, and over a step that fails.
        if self.0.times.last() != Some(&t) {
            self.0.times.push(t);
            self.0.values.extend_from_slice(y);
        }
    }
}

/// Why [`solve_ivp`] failed, and how far it got.
pub struct IvpError {
    /// Why.
    pub error: Error,
    /// The states before the failure.
    pub trajectory: Box<Trajectory>,
    advice: &'static str,
}

impl fmt::Display for IvpError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.error, self.advice)
    }
}

impl std::error::Error for IvpError {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.error.source()
    }
}

/// Gives the message and not the trajectory, since `unwrap` and a `main` that fails print this.
impl fmt::Debug for IvpError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("IvpError").field(&format_args!("{self}")).finish()
    }
}
