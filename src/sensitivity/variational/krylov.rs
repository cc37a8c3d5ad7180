//! The linearised stage equations, solved without matrices.
//!
//! GMRES finds corrections to the true residual until they reach round-off. So the preconditioner need be neither
//! exact nor quite linear, and a difference of the host's own implicit solve will do.

use super::differences::TINY;
use super::products::Products;
use super::{KeyedPoint, Stages, check};
use crate::error::{Cause, Outcome, fail};
use crate::linalg::{Difference, Gmres, Serial, SparseVector, axpy, norm_max, norm1, scaled, typical_size};
use crate::operators::parametric::{Derivatives, Point};
use crate::operators::{LinearSolver, Provides};
use crate::system::tape::Weights;
use crate::tableau::Part;

/// The basis of GMRES unless the host chooses one, as in PETSc.
const RESTART: usize = 30;
/// Each correction aims to reduce the residual by this factor, and fails if it does not reach that one.
const REDUCTION: f64 = 1e-6;
const MIN_REDUCTION: f64 = 0.1;
/// The iteration ends when the next correction would be this fraction of the solution.
const ROUND_OFF: f64 = 1e-15;
/// Corrections that shrink no faster than this have stalled. That is accepted at the noise of products by differences.
const STALLED_RATE: f64 = 0.3;
const NOISE: f64 = 1e-7;
/// The host's solve may be iterative, so it is trusted to half the digits.
const OF_SOLVE: Difference = Difference::with_noise(1, f64::MANTISSA_DIGITS / 2);

#[derive(Default)]
pub(super) struct KrylovSolver {
    gmres: Option<Gmres>,
}

impl KrylovSolver {
    /// Solves in place.
    pub fn solve(&mut self, products: &mut Products, stages: Stages, x: &mut [f64]) -> Outcome {
        let restart = match products.equation().linear_solver {
            Some(LinearSolver::Gmres { restart }) => restart,
            _ => RESTART,
        };
        self.gmres.take_if(|gmres| gmres.size() != x.len());
        let gmres = self.gmres.get_or_insert_with(|| Gmres::new(x.len(), restart));
        let [mut rhs, mut residual, mut change] = products.work().take_many(x.len());
        rhs.copy_from_slice(x);
        residual.copy_from_slice(x);
        x.fill(0.0);
        let mut last_size = None;
        loop {
            let reached = gmres.solve(&mut Serial, &mut residual, REDUCTION, &mut |_, v, out| {
                precondition(products, stages, v, &mut change)?;
                multiply(products, stages, &change, out)
            })?;
            precondition(products, stages, &residual, &mut change)?;
            axpy(1.0, &change, x);
            let (size, whole) = (norm1(&change), norm1(x));
            let rate = last_size.replace(size).map(|last| size / last);
            let stalled = rate.is_some_and(|rate| rate >= STALLED_RATE);
            if !(reached + whole).is_finite() || reached > MIN_REDUCTION || (stalled && size > NOISE * whole)
            {
                return fail(Cause::Diverged { iteration: "GMRES on the linearised stage equations" });
            }
            if stalled || size == 0.0 || size * rate.unwrap_or(1.0) <= ROUND_OFF * whole {
                break;
            }
            multiply(products, stages, x, &mut residual)?;
            residual.iter_mut().zip(&rhs).for_each(|(residual, rhs)| *residual = rhs - *residual);
        }
        products.work().give([rhs, residual, change]);
        Ok(())
    }
}

fn multiply(products: &mut Products, stages: Stages, x: &[f64], out: &mut [f64]) -> Outcome {
    let n = products.equation().size;
    let mut work = products.work().take();
    out.fill(0.0);
    for (i, (&at, own)) in stages.points.iter().zip(x.chunks(n)).enumerate() {
        products.add(
            stages.part,
            at,
            Weights::jacobian(-stages.lambda),
            own,
            &mut SparseVector::default(),
            &mut out[i * n..][..n],
        )?;
        work.fill(0.0);
        let row = stages.weights.row(i);
        if products.transposed {
            products.add_mass(at, 1.0, own, &mut work)?;
            row.iter().zip(out.chunks_mut(n)).for_each(|(&weight, out)| axpy(weight, &work, out));
        } else {
            row.iter().zip(x.chunks(n)).for_each(|(&weight, x)| axpy(weight, x, &mut work));
            products.add_mass(at, 1.0, &work, &mut out[i * n..][..n])?;
        }
    }
    out.chunks_mut(n).for_each(|out| products.equation().clear_dirichlet(out));
    products.work().give([work]);
    Ok(())
}

/// Substitution through the stages, with the triangular approximation of their weights.
fn precondition(products: &mut Products, stages: Stages, b: &[f64], x: &mut [f64]) -> Outcome {
    let n = products.equation().size;
    let count = stages.points.len();
    let triangle = if products.transposed { stages.triangle.t() } else { stages.triangle.view() };
    let [mut known, mut rhs] = products.work().take_many(n);
    x.fill(0.0);
    for turn in 0..count {
        let i = if products.transposed { count - 1 - turn } else { turn };
        let (at, diagonal) = (stages.points[i], triangle[[i, i]]);
        scaled(1.0 / diagonal, &b[i * n..][..n], &mut rhs);
        if turn > 0 {
            known.fill(0.0);
            triangle.row(i).iter().zip(x.chunks(n)).for_each(|(&weight, x)| axpy(weight, x, &mut known));
            products.add_mass(at, -1.0 / diagonal, &known, &mut rhs)?;
            products.equation().clear_dirichlet(&mut rhs);
        }
        solve_roughly(products, at, stages.lambda / diagonal, &rhs, &mut x[i * n..][..n])?;
        products.equation().clear_dirichlet(&mut x[i * n..][..n]);
    }
    products.work().give([known, rhs]);
    Ok(())
}

/// `x` ≈ (M − λ J)⁻¹ `b`, by the best that the host has. A solve that is not transposed still helps the adjoint, since
/// the stiff term is often symmetric.
fn solve_roughly(products: &mut Products, at: KeyedPoint, lambda: f64, b: &[f64], x: &mut [f64]) -> Outcome {
    let Point { t, y, .. } = at.point;
    let equation = products.system.equation();
    let operators = &mut *products.operators;
    x.copy_from_slice(b);
    if lambda == 0.0 {
        let has_solve = equation.has(Provides::MASS_SOLVE);
        return if has_solve { check("mass_solve", operators.mass_solve(t, x)) } else { Ok(()) };
    }
    if products.transposed && operators.derivatives().contains(Derivatives::TRANSPOSED_SOLVE) {
        return check("transposed_solve", operators.transposed_solve(at.point, lambda, b, x));
    }
    if equation.has(Provides::SHIFTED_SOLVE) {
        return check("shifted_solve", operators.shifted_solve(t, y, lambda, b, x));
    }
    if !equation.has_host_solve() || equation.has(Provides::RESIDUAL) || norm1(b) < TINY {
        return Ok(());
    }
    // Solve M (x − y) − λ (I(x) − I(y)) = increment b, whose solution is near y.
    let mut host = products.host(t);
    let (mut z, mut load) = (host.work.filled(typical_size(y)), host.work.take());
    host.mass_product(t, &z, &mut load)?;
    let increment = OF_SOLVE.along(typical_size(&load), norm_max(b));
    host.term(Part::Implicit, t, y, &mut load)?;
    load.iter_mut().zip(b).for_each(|(load, b)| *load = increment / lambda * b - *load);
    z.copy_from_slice(y);
    x.copy_from_slice(y);
    host.solve_stage(t, lambda, &mut z, Some(&load), x)?;
    x.iter_mut().zip(y).for_each(|(x, y)| *x = (*x - y) / increment);
    host.work.give([z, load]);
    Ok(())
}
