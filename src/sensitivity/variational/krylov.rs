//! The linearised stage equations, solved without matrices.
//!
//! GMRES finds corrections to the true residual until they reach round-off. So the preconditioner need be neither
//! exact nor quite linear, and a difference of the solver's own implicit solve will do.

use super::differences::typical;
use super::direct::Stages;
use super::{At, VariationalSystem, called, host};
use crate::error::{Cause, Outcome, fail};
use crate::linalg::{Gmres, Serial, axpy, norm1, scaled};
use crate::operators::parametric::{Derivatives, Parametric, Point};
use crate::operators::{LinearSolver, Provides};
use crate::system::tape::Weights;
use crate::tableau::Part;

impl VariationalSystem {
    /// Solves in place. The stages lie one after another in `x`, and their Dirichlet entries are zero.
    pub(super) fn solve_iteratively(
        &mut self,
        solver: &mut dyn Parametric,
        stages: Stages,
        x: &mut [f64],
    ) -> Outcome {
        let mut gmres = self.gmres.take().filter(|gmres| gmres.size() == x.len()).unwrap_or_else(|| {
            let solver = &self.system.equation().linear_solver;
            Gmres::new(
                x.len(),
                if let Some(LinearSolver::Gmres { restart }) = solver { *restart } else { 30 },
            )
        });
        let mut work = self.system.workspace().take_many(x.len());
        let [rhs, residual, change] = &mut work;
        rhs.copy_from_slice(x);
        residual.copy_from_slice(x);
        x.fill(0.0);
        let mut last = None;
        loop {
            let reached = gmres.solve(&mut Serial, residual, 1e-6, &mut |_, v, out| {
                self.precondition(solver, stages, v, change)?;
                self.multiply(solver, stages, change, out)
            })?;
            self.precondition(solver, stages, residual, change)?;
            axpy(1.0, change, x);
            let (size, whole) = (norm1(change), norm1(x));
            let rate = last.replace(size).map(|last| size / last);
            let stalled = rate.is_some_and(|rate| rate >= 0.3);
            if !(reached + whole).is_finite() || reached > 0.1 || (stalled && size > 1e-7 * whole) {
                return fail(Cause::Diverged { iteration: "GMRES on the linearised stage equations" });
            }
            if stalled || size == 0.0 || size * rate.unwrap_or(1.0) <= 1e-15 * whole {
                break;
            }
            self.multiply(solver, stages, x, residual)?;
            residual.iter_mut().zip(&*rhs).for_each(|(residual, rhs)| *residual = rhs - *residual);
        }
        self.system.workspace().give(work);
        self.gmres = Some(gmres);
        Ok(())
    }

    fn multiply(
        &mut self,
        solver: &mut dyn Parametric,
        stages: Stages,
        x: &[f64],
        out: &mut [f64],
    ) -> Outcome {
        let (n, mut work) = (self.system.equation().size, self.system.workspace().take());
        let stiff = Weights { state: -stages.lambda, ..Weights::NONE };
        out.fill(0.0);
        for (i, (&at, own)) in stages.points.iter().zip(x.chunks(n)).enumerate() {
            self.add_products(solver, (stages.part, at, stiff), own, &mut [], &mut out[i * n..][..n])?;
            work.fill(0.0);
            let row = stages.weights.row(i);
            if self.transposed {
                self.add_mass(solver, at, 1.0, own, &mut work)?;
                row.iter().zip(out.chunks_mut(n)).for_each(|(&weight, out)| axpy(weight, &work, out));
            } else {
                row.iter().zip(x.chunks(n)).for_each(|(&weight, x)| axpy(weight, x, &mut work));
                self.add_mass(solver, at, 1.0, &work, &mut out[i * n..][..n])?;
            }
        }
        out.chunks_mut(n).for_each(|out| self.system.equation().clear_dirichlet(out));
        self.system.workspace().give([work]);
        Ok(())
    }

    /// Substitution through the stages, with the triangular stand-in for their weights.
    fn precondition(
        &mut self,
        solver: &mut dyn Parametric,
        stages: Stages,
        b: &[f64],
        x: &mut [f64],
    ) -> Outcome {
        let (n, count) = (self.system.equation().size, stages.points.len());
        let triangle = if self.transposed { stages.triangle.t() } else { stages.triangle.view() };
        let (mut known, mut rhs) = (self.system.workspace().take(), self.system.workspace().take());
        x.fill(0.0);
        for turn in 0..count {
            let i = if self.transposed { count - 1 - turn } else { turn };
            let (at, diagonal) = (stages.points[i], triangle[[i, i]]);
            scaled(1.0 / diagonal, &b[i * n..][..n], &mut rhs);
            if turn > 0 {
                known.fill(0.0);
                triangle.row(i).iter().zip(x.chunks(n)).for_each(|(&weight, x)| axpy(weight, x, &mut known));
                self.add_mass(solver, at, -1.0 / diagonal, &known, &mut rhs)?;
                self.system.equation().clear_dirichlet(&mut rhs);
            }
            self.solve_roughly(solver, at, stages.lambda / diagonal, &rhs, &mut x[i * n..][..n])?;
            self.system.equation().clear_dirichlet(&mut x[i * n..][..n]);
        }
        self.system.workspace().give([known, rhs]);
        Ok(())
    }

    /// `x` ≈ (M − λ J)⁻¹ `b`, by the best that the solver has. A solve that is not transposed still helps the adjoint,
    /// since the stiff term is often symmetric.
    fn solve_roughly(
        &mut self,
        solver: &mut dyn Parametric,
        at: At,
        lambda: f64,
        b: &[f64],
        x: &mut [f64],
    ) -> Outcome {
        let (Point { t, y, .. }, system) = (at.point, &mut self.system);
        x.copy_from_slice(b);
        if lambda == 0.0 {
            return if system.equation().has(Provides::MASS_SOLVE) {
                called("mass_solve", solver.mass_solve(t, x))
            } else {
                Ok(())
            };
        }
        if self.transposed && self.given.contains(Derivatives::TRANSPOSED_SOLVE) {
            return called("transposed_solve", solver.transposed_solve(at.point, lambda, b, x));
        }
        if system.equation().has(Provides::SHIFTED_SOLVE) {
            return called("shifted_solve", solver.shifted_solve(t, y, lambda, b, x));
        }
        if !system.equation().has_host_solve()
            || system.equation().has(Provides::RESIDUAL)
            || norm1(b) < 1e-280
        {
            return Ok(());
        }
        // The load makes y itself the solution, but for a little of b.
        let (mut z, mut load) = (system.workspace().take(), system.workspace().take());
        let mut host = host(system, solver, t);
        z.fill(typical(y));
        host.mass_product(t, &z, &mut load)?;
        let reach = 1e-4 * typical(&load) / b.iter().fold(0.0, |most: f64, b| most.max(b.abs()));
        host.term(Part::Implicit, t, y, &mut load)?;
        load.iter_mut().zip(b).for_each(|(load, b)| *load = reach / lambda * b - *load);
        z.copy_from_slice(y);
        x.copy_from_slice(y);
        host.solve_stage(t, lambda, &mut z, Some(&load), x)?;
        x.iter_mut().zip(y).for_each(|(x, y)| *x = (*x - y) / reach);
        host.work.give([z, load]);
        Ok(())
    }
}
