//! The variational system: what changes of the state and of the parameters do to a step.
//!
//! The derivatives are those of the equations that a step solves, taken at their solutions, so they do not depend on
//! how Newton's method got there. They have solvers of their own, and leave those of the run undisturbed.
//!
//! A [`VariationalSystem`] owns the parts below, and lends them to a `Sweep` over one tape.
//!
//! | Part | Owns |
//! |---|---|
//! | `MatrixCache` | The Jacobians and the mass matrix at the latest point |
//! | `ParameterCache` | The host's ∂f/∂p at the latest point |
//! | `Products` | Nothing: it multiplies by the derivatives of the equation, or by their transposes |
//! | `DirectSolver`, `KrylovSolver` | The factors, or the basis, for the linearised stage equations |
//! | `Integrand` | The gradient of the running cost at the latest point |

mod differences;
mod direct;
mod integral;
mod krylov;
mod matrices;
mod parameters;
mod products;
mod soundness;
mod sweep;
mod variation;

pub(super) use differences::Differences;
pub(super) use integral::Quadrature;
pub(super) use variation::Variation;

use ndarray::ArrayView2;

use self::direct::DirectSolver;
use self::integral::Integrand;
use self::krylov::KrylovSolver;
use self::matrices::MatrixCache;
use self::parameters::ParameterCache;
use self::products::Products;
use self::sweep::Sweep;
use crate::error::{Cause, Error, Outcome, Result, fail};
use crate::linalg::{SparseVector, Structure, axpy, same_bits};
use crate::operators::parametric::{Derivatives, Parametric, Point};
use crate::operators::{LinearSolver, OperatorResult, Provides};
use crate::system::tape::{STATE, Tape, Weights};
use crate::system::{self, Equation, Index, Span, System, time_derivative};
use crate::tableau::Part;

/// Without a direct solver, dense matrices are still the best choice up to this size, and the last resort up to that.
const ALWAYS_DENSE: usize = 64;
const MAX_DENSE: usize = 2000;
/// ∂f/∂t is taken over a step of at least this fraction of the time, which the clock resolves well.
const MIN_TIME_SCALE: f64 = 1e-3;

/// A point with a key that no other has, under which what was computed there is cached. No key is 0.
#[derive(Clone, Copy)]
struct KeyedPoint<'a> {
    point: Point<'a>,
    key: u64,
}

/// The linearised stage equations Mᵢ Σ Wᵢⱼ xⱼ − λ Jᵢ xᵢ = bᵢ. The stages lie one after another in x and b, and their
/// Dirichlet entries are zero.
#[derive(Clone, Copy)]
struct Stages<'a> {
    part: Part,
    points: &'a [KeyedPoint<'a>],
    lambda: f64,
    weights: ArrayView2<'a, f64>,
    /// A lower triangular approximation of the weights.
    triangle: ArrayView2<'a, f64>,
}

/// The derivatives of an equation. Its factors serve either the tangent or the adjoint, never both.
pub(super) struct VariationalSystem {
    system: System,
    /// `None` where it works without matrices.
    matrices: Option<MatrixCache>,
    parameter_cache: ParameterCache,
    differences: Differences,
    last_key: u64,
    /// The y′ of a point that has none on its tape. It is empty without a mass matrix.
    zero_ydot: Vec<f64>,
    solvers: Solvers,
}

struct Solvers {
    direct: DirectSolver,
    krylov: KrylovSolver,
    integrand: Option<Integrand>,
}

impl VariationalSystem {
    /// Refuses by name what cannot be differentiated. `y` is the state of the run whose system is `main`.
    pub fn new(main: &System, t: f64, y: &[f64], host: &mut dyn Parametric, adjoint: bool) -> Result<Self> {
        soundness::check_equation(main.equation())?;
        let structure = matrix_structure(main.equation(), host.derivatives(), adjoint)?;
        let integrand = host.derivatives().contains(Derivatives::INTEGRAND).then(Integrand::default);
        let mut this = Self {
            system: System::new(main.equation().clone())?,
            matrices: structure.map(|structure| MatrixCache::new(y.len(), structure)).transpose()?,
            parameter_cache: ParameterCache::default(),
            differences: Differences::default(),
            last_key: 0,
            zero_ydot: main.equation().mass.map_or(Vec::new(), |_| vec![0.0; y.len()]),
            solvers: Solvers { direct: DirectSolver::default(), krylov: KrylovSolver::default(), integrand },
        };
        this.follow(main);
        if main.equation().mass.is_some() {
            let parameters = host.parameters().to_vec();
            let fault = soundness::find_fault_in_mass(&mut this.lend(host, false).0, t, y, adjoint);
            this.set_parameters(host, &parameters);
            this.forget();
            if let Some(reason) = fault.map_err(|cause| Error::in_step(0, t, *cause))? {
                return Err(main.equation().unsupported(reason));
            }
        }
        Ok(this)
    }

    fn lend<'a>(
        &'a mut self,
        host: &'a mut dyn Parametric,
        transposed: bool,
    ) -> (Products<'a>, &'a mut Solvers) {
        let Self { system, matrices, parameter_cache, differences, last_key, zero_ydot, solvers, .. } = self;
        let matrices = matrices.as_mut();
        (
            Products {
                operators: host,
                system,
                matrices,
                parameter_cache,
                differences,
                last_key,
                zero_ydot,
                transposed,
            },
            solvers,
        )
    }

    /// Starts its search for y′ where the run last found it, which matters where a residual has several roots.
    pub fn follow(&mut self, main: &System) {
        self.system.follow(main);
    }

    /// Gives the host these parameters, unless it has them.
    pub fn set_parameters(&mut self, host: &mut dyn Parametric, values: &[f64]) {
        if !same_bits(host.parameters(), values) {
            host.set_parameters(values);
            self.forget();
        }
    }

    /// Drops all that was computed from the operators.
    pub fn forget(&mut self) {
        self.system.restart();
        self.solvers.direct.forget();
        if let Some(matrices) = &mut self.matrices {
            matrices.forget();
        }
    }

    /// Whether the host gives the derivatives of its equation, so that none come from differences.
    pub fn is_exact(&self, host: &dyn Parametric) -> bool {
        let by_parameters = host.derivatives().contains(Derivatives::PARAMETER_PRODUCT)
            || self.parameter_cache.has_had_entries();
        let is_exact = |term| matrices::Partial::Jacobian(term).is_exact(self.system.equation());
        is_exact(Part::Implicit)
            && (is_exact(Part::Explicit) || !self.system.equation().has(Provides::EXPLICIT))
            && (host.parameters().is_empty() || by_parameters)
    }

    pub fn has_integrand(&self) -> bool {
        self.solvers.integrand.is_some()
    }

    /// Carries changes through a step. They share its matrices and factors.
    pub fn push_forward(
        &mut self,
        host: &mut dyn Parametric,
        tape: &Tape,
        changes: &mut [Variation],
    ) -> Outcome {
        changes.iter_mut().for_each(|change| change.make_room(tape));
        let (products, solvers) = self.lend(host, false);
        let mut sweep = Sweep::new(products, solvers, tape, tape.values());
        tape.maps
            .iter()
            .try_for_each(|map| changes.iter_mut().try_for_each(|change| sweep.apply(map, change)))
    }

    /// Carries a gradient back through a step, whose tape's `values` may be kept elsewhere.
    pub fn pull_back(
        &mut self,
        host: &mut dyn Parametric,
        tape: &Tape,
        values: &[f64],
        gradient: &mut Variation,
    ) -> Outcome {
        gradient.make_room(tape);
        let (products, solvers) = self.lend(host, true);
        let mut sweep = Sweep::new(products, solvers, tape, values);
        tape.maps.iter().rev().try_for_each(|map| sweep.apply_transposed(map, gradient))?;
        gradient.materialise(STATE);
        Ok(())
    }

    /// y′, with that of the algebraic unknowns, and then the integrand, at the start of a span.
    pub fn ydot(&mut self, host: &mut dyn Parametric, span: Span, mut y: Vec<f64>) -> Outcome<Vec<f64>> {
        let t = span.start;
        let mut ydot = vec![0.0; y.len()];
        let mut cx = self.system.context(host, span);
        cx.constrain_state(t, &mut y)?;
        cx.ydot(t, &y, &mut ydot)?;
        if cx.host.equation.index == Index::One {
            // The algebraic equations hold along the solution, so their part of J y′ + ∂f/∂t is zero.
            let (mut rhs, mut change) = (vec![0.0; y.len()], vec![0.0; y.len()]);
            cx.host.span.h = span.h.abs().max(MIN_TIME_SCALE * t.abs()).copysign(span.h);
            cx.host.rhs(t, &y, &mut rhs)?;
            time_derivative(&mut cx.host, &y, &rhs, &mut change)?;
            let last_ydot = self.system.last_ydot().to_vec();
            let products = &mut self.lend(host, false).0;
            let at = products.keyed(t, &y, &last_ydot);
            products.add(
                Part::Whole,
                at,
                Weights::jacobian(1.0),
                &ydot,
                &mut SparseVector::default(),
                &mut change,
            )?;
            DirectSolver::default().solve_algebraic(products, at, &mut change)?;
            axpy(1.0, &change, &mut ydot);
        }
        ydot.push(if self.has_integrand() { host.integrand(t, &y) } else { 0.0 });
        Ok(ydot)
    }

    /// The [tape of the rates](Tape::of_rates) at the start of a span.
    pub fn tape_of_rates(&mut self, host: &mut dyn Parametric, span: Span, mut y: Vec<f64>) -> Outcome<Tape> {
        let mut ydot = vec![0.0; y.len()];
        let mut cx = self.system.context(host, span);
        cx.constrain_state(span.start, &mut y)?;
        cx.ydot(span.start, &y, &mut ydot)?;
        Ok(Tape::of_rates(&cx, &y, &ydot))
    }

    /// The residual and the integrand at a point, by which to tell whether the equation is still the same.
    pub fn fingerprint(&mut self, host: &mut dyn Parametric, t: f64, y: &[f64]) -> Outcome<Vec<f64>> {
        let mut values = vec![0.0; y.len()];
        let at = system::Point { t, y, ydot: &soundness::probing_ydot(&self.system) };
        self.system.context(host, Span::new(t, 0.0)).host.residual(Part::Whole, at, &mut values)?;
        if self.has_integrand() {
            values.push(host.integrand(t, y));
        }
        Ok(values)
    }
}

/// The structure of the matrices, or `None` to work without them.
fn matrix_structure(equation: &Equation, given: Derivatives, adjoint: bool) -> Result<Option<Structure>> {
    let jacobians = Provides::JACOBIAN | Provides::EXPLICIT_JACOBIAN | Provides::SHIFTED_JACOBIAN;
    let is_residual = equation.has(Provides::RESIDUAL);
    let needed = adjoint && (is_residual || !given.contains(Derivatives::TRANSPOSED_PRODUCT));
    let preferred = equation.provides.intersects(jacobians) && equation.linear_solver.is_none();
    if let Some(LinearSolver::Direct(structure)) = &equation.linear_solver {
        Ok(Some(structure.clone()))
    } else if equation.size <= if needed || preferred { MAX_DENSE } else { ALWAYS_DENSE } {
        Ok(Some(Structure::Dense))
    } else if !needed {
        Ok(None)
    } else if is_residual {
        Err(equation.missing("linear_solver", "the adjoint of a large residual needs a direct one"))
    } else {
        let reason = "the adjoint of a large system needs it, or the structure of a direct `linear_solver`";
        Err(equation.missing("transposed_product", reason))
    }
}

/// Passes on what an operator returned.
fn check(operator: &'static str, result: OperatorResult) -> Outcome {
    result.or_else(|error| fail(Cause::Operator { operator, error }))
}
