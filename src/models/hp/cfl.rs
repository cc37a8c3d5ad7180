//! The step size for a given CFL number, from the spectrum of the discretisation and the scheme's stability region.

use ndarray::{Array1, Array2, aview_mut1, aview1, s};
use ndarray_linalg::EigVals;

use super::operators::Stepping;
use super::{HpError, Result, Solver};
use crate::{Complex64, Part, TimeIntegrationScheme};

/// The dimension of the Krylov space. Only the outermost eigenvalues matter, and those converge first.
const KRYLOV_DIMENSION: usize = 60;
/// Arnoldi's method stops if orthogonalising shrinks a vector by this factor, since the space is then invariant.
const BREAKDOWN: f64 = 1e-10;
/// The Ritz values are enlarged by this factor, since they approach the outermost eigenvalues from inside.
const MARGIN: f64 = 1.02;
/// Forward Euler's limit on h |λ|, which gives a CFL number its meaning where a scheme has no limit.
const EULER_LIMIT: f64 = 2.0;
/// A shorter run counts as this many steps, so that a mode never grows by more than 1% in one step.
const MIN_STEPS: u64 = 100;
/// The allowance for round-off in the amplification factor of a neutral mode.
const ROUND_OFF: f64 = 1e-9;
/// The values of h max |λ| that are searched. A scheme that is stable on all of them counts as having no limit.
const SEARCH_RANGE: std::ops::Range<f64> = 1e-5..1e3;
/// The ratio of successive steps in the search, small so as not to pass over an unstable interval.
const SEARCH_RATIO: f64 = 1.1;
/// Bisection narrows the last interval of 10% to 0.1/2¹² ≈ 2e-5, far less than the [`MARGIN`] of 2%.
const BISECTIONS: usize = 12;

impl Solver {
    /// `CFL` times the largest stable step of `scheme`, for which the solver was built; `None` without `CFL`.
    ///
    /// That step keeps h λ in the scheme's stability region for the eigenvalues λ of the terms that it takes
    /// explicitly, linearised at the start. Where no step is too large, it is 2 / max |λ| over all terms.
    pub fn cfl_step(&mut self, scheme: &TimeIntegrationScheme) -> Result<Option<f64>> {
        let Some(cfl) = self.time.cfl else { return Ok(None) };
        let imex = self.stepping == Stepping::Imex;
        let all = [Part::Explicit, Part::Implicit];
        let mut limit = None;
        if let Some(region) = scheme.stability(if imex { Part::Explicit } else { Part::Whole }) {
            let spectrum = self.spectrum(if imex { &[Part::Explicit] } else { &all })?;
            // A mode may grow by a factor e over the run (Lax and Richtmyer 1956). Otherwise a scheme whose
            // region only touches the imaginary axis would have no stable step for advection.
            let growth = |h: f64| match (self.time.final_time, self.time.steps) {
                (Some(end), _) => (h / (end - self.time.start).abs()).min(1.0 / MIN_STEPS as f64),
                (None, steps) => 1.0 / steps.unwrap_or(u64::MAX).max(MIN_STEPS) as f64,
            };
            let is_stable = |h: f64| {
                spectrum.iter().all(|z| region.spectral_radius(h * z) <= 1.0 + ROUND_OFF + growth(h))
            };
            limit = stability_limit(radius(&spectrum), is_stable);
        }
        let limit = match limit {
            Some(limit) => limit,
            None => EULER_LIMIT / radius(&self.spectrum(&all)?),
        };
        if !limit.is_finite() {
            return Err(HpError::NotFinite("the step for CFL, with neither advection nor diffusion,".into()));
        }
        Ok(Some(cfl * limit))
    }

    /// Estimates the outer eigenvalues of M⁻¹ J for some terms, by Arnoldi's method in the inner product of M.
    /// Eigenvalues with Re λ > 0 are reflected into the left half-plane.
    fn spectrum(&mut self, parts: &[Part]) -> Result<Vec<Complex64>> {
        let size = self.is_dirichlet.len();
        let (t, y) = (self.time.start, self.initial.clone());
        let count = (0..size).filter(|&i| !self.is_dirichlet[i]).count().min(KRYLOV_DIMENSION);
        // A pseudo-random start vector, so that it has a component along every eigenvector.
        let mut next: Vec<f64> = (0..size).map(|i| (1e4 * (i as f64 + 1.0).sin()).fract()).collect();
        let mut basis = Vec::<Array1<f64>>::new();
        let mut hessenberg = Array2::<f64>::zeros((count + 1, count + 1));
        let mut mass_next = vec![0.0; size];
        for k in 0..=count {
            for i in (0..size).filter(|&i| self.is_dirichlet[i]) {
                next[i] = 0.0;
            }
            let before = self.mass_norm(&next, &mut mass_next);
            let mut norm = before;
            // Gram–Schmidt, twice to keep the basis orthogonal to round-off.
            for _ in 0..2 {
                for (i, vector) in basis.iter().enumerate() {
                    let overlap = vector.dot(&aview1(&mass_next));
                    hessenberg[[i, k - 1]] += overlap;
                    aview_mut1(&mut next).scaled_add(-overlap, vector);
                }
                norm = self.mass_norm(&next, &mut mass_next);
            }
            if k == count || norm <= BREAKDOWN * before {
                break;
            }
            if k > 0 {
                hessenberg[[k, k - 1]] = norm;
            }
            let vector: Vec<f64> = next.iter().map(|value| value / norm).collect();
            next.fill(0.0);
            for &part in parts {
                self.add_jacobian_product(part, t, &y, &vector, &mut next);
            }
            self.mass_factors.solve(&mut next, &mut self.work);
            basis.push(vector.into());
        }
        let square = hessenberg.slice(s![..basis.len(), ..basis.len()]);
        if square.is_empty() {
            return Ok(Vec::new());
        }
        let values = square.iter().all(|value| value.is_finite()).then(|| square.eigvals().ok()).flatten();
        let values = values.ok_or_else(|| HpError::NotFinite("the Jacobian at the start".into()))?;
        Ok(values.iter().map(|z| MARGIN * Complex64::new(-z.re.abs(), z.im)).collect())
    }

    /// (xᵀ M x)^½, with M x left in `mass_x`.
    fn mass_norm(&mut self, x: &[f64], mass_x: &mut [f64]) -> f64 {
        mass_x.fill(0.0);
        self.mass.add_product(x, mass_x, &mut self.work);
        x.iter().zip(&*mass_x).map(|(a, b)| a * b).sum::<f64>().abs().sqrt()
    }
}

fn radius(spectrum: &[Complex64]) -> f64 {
    spectrum.iter().map(|z| z.norm()).fold(0.0, f64::max)
}

/// The step size at which `is_stable` first fails, for a spectrum of this `radius`. `None` if it never does.
fn stability_limit(radius: f64, is_stable: impl Fn(f64) -> bool) -> Option<f64> {
    let steps = std::iter::successors(Some(SEARCH_RANGE.start / radius), |h| Some(h * SEARCH_RATIO));
    let mut high = steps.take_while(|h| h * radius < SEARCH_RANGE.end).find(|&h| !is_stable(h))?;
    let mut low = high / SEARCH_RATIO;
    for _ in 0..BISECTIONS {
        let middle = 0.5 * (low + high);
        if is_stable(middle) { low = middle } else { high = middle }
    }
    Some(low)
}
