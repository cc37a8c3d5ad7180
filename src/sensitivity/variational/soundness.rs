//! The equations whose variation would come out wrong, and are therefore refused.

use super::KeyedPoint;
use super::direct::DirectSolver;
use super::products::Products;
use crate::error::{Outcome, Result};
use crate::linalg::{Subspace, axpy, dot, irregular, norm1, typical_size};
use crate::operators::Provides;
use crate::system::{Equation, Index, System};

/// The relative distance to the second point at which a mass matrix is probed.
const NEARBY: f64 = 1e-3;
/// Relative changes of a product up to this are the noise of differences or of a computed null space.
const NOISE: f64 = 1e-9;
/// A relative asymmetry up to this is round-off.
const ROUND_OFF: f64 = 1e-12;

const UNSYMMETRIC: &str = "without a direct `linear_solver`, the adjoint needs a symmetric mass matrix";
const COUPLED_DAE: &str =
    "sensitivities of a DAE need a mass matrix that leaves Dirichlet unknowns uncoupled";

pub(super) fn check_equation(equation: &Equation) -> Result<()> {
    let refusal = match equation.index {
        _ if equation.is_distributed() => "sensitivities are not supported on many ranks",
        _ if equation.has(Provides::PROJECTION) => {
            "sensitivities do not pass through a `projection`; give Dirichlet data as a `Lifting`"
        }
        _ if equation.settings.bounds.is_some() => "sensitivities do not pass through bounds on the unknowns",
        Index::Higher => "sensitivities need an equation of index 0 or 1",
        Index::Unknown => {
            return Err(equation.missing("linear_solver", "the sensitivities of a DAE need a direct one"));
        }
        _ if equation.has(Provides::IMPLICIT_SOLVE) && !equation.has_implicit_term() => {
            let reason = "sensitivities differentiate the term that `implicit_solve` inverts";
            return Err(equation.missing("implicit", reason));
        }
        _ => return Ok(()),
    };
    Err(equation.unsupported(refusal))
}

/// Values nearby, in no particular direction. Those that are zero move on the scale `zero`.
fn nearby(values: &[f64], zero: f64) -> Vec<f64> {
    let scale = |value: f64| if value == 0.0 { zero } else { value };
    values.iter().enumerate().map(|(i, &value)| value + NEARBY * irregular(i) * scale(value)).collect()
}

/// A y′ at which a residual is defined, and at which every column of a mass matrix shows.
pub(super) fn probing_ydot(system: &System) -> Vec<f64> {
    if system.equation().is_nonlinear_in_ydot() && !system.last_ydot().is_empty() {
        return system.last_ydot().to_vec();
    }
    (0..system.equation().size).map(irregular).collect()
}

/// The free rows of M x.
fn mass_times(products: &mut Products, at: KeyedPoint, x: &[f64]) -> Outcome<Vec<f64>> {
    let mut product = vec![0.0; x.len()];
    products.add_mass(at, 1.0, x, &mut product)?;
    products.equation().clear_dirichlet(&mut product);
    Ok(product)
}

/// Why the tapes would leave out a variation of the mass matrix, if so. It may change the host's parameters.
pub(super) fn find_fault_in_mass(
    products: &mut Products,
    t: f64,
    y: &[f64],
    adjoint: bool,
) -> Outcome<Option<&'static str>> {
    let n = y.len();
    let ydot = probing_ydot(products.system);
    let at = products.keyed(t, y, &ydot);
    let any: Vec<f64> = (0..n).map(irregular).collect();
    let (mut free, mut boundary) = (any.clone(), any.clone());
    products.equation().clear_dirichlet(&mut free);
    axpy(-1.0, &free, &mut boundary);
    let product = mass_times(products, at, &free)?;
    if adjoint && products.matrices.is_none() {
        let mut other: Vec<f64> = (n..2 * n).map(|i| irregular(i) - 0.75).collect();
        products.equation().clear_dirichlet(&mut other);
        let asymmetry = dot(&other, &product) - dot(&free, &mass_times(products, at, &other)?);
        if asymmetry.abs() > ROUND_OFF * norm1(&product) {
            return Ok(Some(UNSYMMETRIC));
        }
    }
    let coupling = mass_times(products, at, &boundary)?;
    let is_dae = products.equation().index == Index::One;
    if norm1(&coupling) != 0.0 && is_dae {
        return Ok(Some(COUPLED_DAE));
    } else if norm1(&coupling) == 0.0 && !is_dae {
        return Ok(None);
    }
    let mut direct = DirectSolver::default();
    let factors = is_dae.then(|| direct.mass_factors(products, at)).transpose()?;

    // The null spaces of a DAE, or else the whole matrix, must be the same at another point and other parameters.
    products.operators.set_parameters(&nearby(products.operators.parameters(), 1.0));
    if let Some(matrices) = &mut products.matrices {
        matrices.forget();
    }
    let (y, ydot) = (nearby(y, typical_size(y)), nearby(&ydot, 1.0));
    let at = products.keyed(if is_dae { nearby(&[t], 1.0)[0] } else { t }, &y, &ydot);
    let mut moved = mass_times(products, at, &free)?;
    if let Some(factors) = factors {
        let (mut algebraic, mut in_equations) = (vec![0.0; n], vec![0.0; n]);
        factors.kernel().component(&any, &mut algebraic);
        factors.cokernel().component(&moved, &mut in_equations);
        let noise = if matches!(factors.kernel(), Subspace::Units(_)) { 0.0 } else { NOISE };
        let leak = norm1(&mass_times(products, at, &algebraic)?) + norm1(&in_equations);
        let reason = "the parameters, the state or the time change which unknowns or equations are algebraic, \
                      so it has no sensitivities";
        return Ok((leak > noise * norm1(&moved)).then_some(reason));
    }
    let mut moved_coupling = mass_times(products, at, &boundary)?;
    axpy(-1.0, &product, &mut moved);
    axpy(-1.0, &coupling, &mut moved_coupling);
    let changes =
        norm1(&moved) > NOISE * norm1(&product) || norm1(&moved_coupling) > NOISE * norm1(&coupling);
    let reason = "sensitivities need a mass matrix that ties Dirichlet unknowns to free ones to depend on \
                  neither the parameters nor the state";
    Ok(changes.then_some(reason))
}
