//! The equation's variation: what changes of the state and of the parameters do to a step.
//!
//! The derivatives are those of the equations that a step solves, taken at their solutions, so they do not
//! depend on how Newton's method got there. They are formed apart from the run's own algebra, which they leave
//! undisturbed.

mod differences;
mod direct;
mod krylov;
mod matrices;
mod products;
mod slope;
mod soundness;
mod sweeps;
mod vectors;

pub(crate) use differences::{Differences, typical};
pub(crate) use slope::hair;
pub(crate) use sweeps::Quadrature;
pub(crate) use vectors::Variation;

use self::direct::Direct;
use self::matrices::Matrices;
use crate::error::{Cause, Outcome, Result, fail};
use crate::linalg::{Gmres, Structure, same_bits};
use crate::operators::parametric::{Derivatives, Parametric, Point};
use crate::operators::{LinearSolver, OperatorResult, Operators, Provides};
use crate::system::{self, Host, Span, System};
use crate::tableau::Part;

/// Without a direct solver, dense matrices are still the best choice up to this size, and the last resort up to that.
const ALWAYS_DENSE: usize = 64;
const MAX_DENSE: usize = 2000;

/// A point with a number that no other has, by which what was computed there is recognised.
#[derive(Clone, Copy)]
struct At<'a> {
    point: Point<'a>,
    stamp: u64,
}

/// The derivatives of an equation, for the tangent or for the adjoint.
pub(crate) struct VariationalSystem {
    system: System,
    given: Derivatives,
    /// Whether it serves the adjoint, so that all products and solves are transposed.
    transposed: bool,
    /// `None` where it works without matrices.
    matrices: Option<Matrices>,
    direct: Direct,
    gmres: Option<Gmres>,
    differences: Differences,
    /// The integrand's gradient by the state and then by the parameters, and its stamp.
    integrand: (Vec<f64>, u64),
    /// The last stamp that was given out.
    stamp: u64,
}

impl VariationalSystem {
    /// Refuses by name what cannot be differentiated. `y` is the state of the run whose system is `main`.
    pub fn new(
        main: &System,
        t: f64,
        y: &[f64],
        solver: &mut dyn Parametric,
        transposed: bool,
    ) -> Result<Self> {
        soundness::check_equation(main.equation())?;
        let system = System::new(main.equation().clone())?;
        let (given, size) = (solver.derivatives(), system.equation().size);
        let jacobians = Provides::JACOBIAN | Provides::EXPLICIT_JACOBIAN | Provides::SHIFTED_JACOBIAN;
        let needs_matrices = transposed
            && (!given.contains(Derivatives::TRANSPOSED_PRODUCT)
                || system.equation().has(Provides::RESIDUAL));
        let prefers_matrices =
            system.equation().provides.intersects(jacobians) && system.equation().linear_solver.is_none();
        let structure = match &system.equation().linear_solver {
            Some(LinearSolver::Direct(structure)) => Some(structure.clone()),
            _ if size <= ALWAYS_DENSE => Some(Structure::Dense),
            _ if size <= MAX_DENSE && (needs_matrices || prefers_matrices) => Some(Structure::Dense),
            _ if needs_matrices && system.equation().has(Provides::RESIDUAL) => {
                return Err(system
                    .equation()
                    .missing("linear_solver", "the adjoint of a large residual needs a direct one"));
            }
            _ if needs_matrices => {
                let reason =
                    "the adjoint of a large system needs it, or the structure of a direct `linear_solver`";
                return Err(system.equation().missing("transposed_product", reason));
            }
            _ => None,
        };
        let mut this = Self {
            matrices: structure.map(|structure| Matrices::new(size, structure)).transpose()?,
            integrand: (vec![0.0; size + solver.parameters().len()], 0),
            system,
            given,
            transposed,
            direct: Direct::default(),
            gmres: None,
            differences: Differences::default(),
            stamp: 0,
        };
        this.follow(main);
        this.check_mass(t, y, solver)?;
        Ok(this)
    }

    /// Starts its search for y′ where the run last found it, which matters where a residual has several roots.
    pub fn follow(&mut self, main: &System) {
        self.system.follow(main);
    }

    /// Gives the solver these parameters, unless it has them.
    pub fn set_parameters(&mut self, solver: &mut dyn Parametric, values: &[f64]) {
        if !same_bits(solver.parameters(), values) {
            solver.set_parameters(values);
            self.forget();
        }
    }

    /// Drops all that was computed from the operators.
    pub fn forget(&mut self) {
        self.system.restart();
        self.matrices.iter_mut().for_each(Matrices::forget);
        self.direct.forget();
    }

    pub fn has_integrand(&self) -> bool {
        self.given.contains(Derivatives::INTEGRAND)
    }

    fn at<'a>(&mut self, t: f64, y: &'a [f64], rate: &'a [f64]) -> At<'a> {
        self.stamp += 1;
        At { point: Point { t, y, rate }, stamp: self.stamp }
    }

    /// The terms that make up a part, of those that the equation has.
    fn terms(&self, part: Part) -> impl Iterator<Item = Part> + use<> {
        let explicit = part != Part::Implicit && self.system.equation().has(Provides::EXPLICIT);
        let implicit = part != Part::Explicit
            && (self.system.equation().has_implicit_term() || self.system.equation().mass.is_some());
        [explicit.then_some(Part::Explicit), implicit.then_some(Part::Implicit)].into_iter().flatten()
    }
}

fn host<'a>(system: &'a mut System, solver: &'a mut dyn Operators, t: f64) -> Host<'a> {
    system.context(solver, Span::new(t, 0.0)).host
}

/// `out` = f: E for the explicit term, and for the implicit one I − M y′ or −F.
fn evaluate(
    system: &mut System,
    solver: &mut dyn Operators,
    term: Part,
    at: Point,
    out: &mut [f64],
) -> Outcome {
    let mut host = host(system, solver, at.t);
    if term == Part::Explicit || host.equation.mass.is_none() {
        return host.term(term, at.t, at.y, out);
    }
    host.residual(term, system::Point { t: at.t, y: at.y, ydot: at.rate }, out)?;
    out.iter_mut().for_each(|value| *value = -*value);
    Ok(())
}

fn called(operator: &'static str, result: OperatorResult) -> Outcome {
    result.or_else(|error| fail(Cause::Operator { operator, error }))
}
