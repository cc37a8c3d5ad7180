//! Strongly imposed Dirichlet data: y = yᴰ + yᴴ, with yᴰ known.

use std::fmt;
use std::sync::Arc;

use super::OperatorResult;
use crate::error::{Error, Result};
use crate::linalg::{Difference, axpy};

type Data = Arc<dyn Fn(f64, &mut [f64]) -> OperatorResult + Send + Sync>;

/// Where in a step time-dependent Dirichlet data is imposed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Imposition {
    /// Each stage value takes g at its time. An implicit scheme that is unstable for infinitely stiff terms, such as
    /// Adams–Moulton 3, cannot bear that, and takes the data on its derivatives instead.
    #[default]
    StageValues,
    /// Each stage derivative takes g′ at its time (Farrell, Kirby and Marchena-Menéndez 2021, equation 18).
    /// The initial state and each step's result still take g itself.
    StageDerivatives,
}

/// The Dirichlet unknowns of a problem and their values g(t). It is cheap to clone.
#[derive(Clone)]
pub struct Lifting {
    unknowns: Arc<[usize]>,
    values: Data,
    derivative: Option<Data>,
    pub(crate) imposition: Imposition,
}

impl Lifting {
    /// Names the Dirichlet `unknowns` by their positions in the state. `values(t, out)` writes g(t), one value
    /// for each of them, in the same order.
    pub fn new(
        unknowns: impl IntoIterator<Item = usize>,
        values: impl Fn(f64, &mut [f64]) + Send + Sync + 'static,
    ) -> Self {
        Self::try_new(unknowns, infallible(values))
    }

    /// [`new`](Self::new) for data that can fail. A failure fails the step, as that of an operator does.
    pub fn try_new(
        unknowns: impl IntoIterator<Item = usize>,
        values: impl Fn(f64, &mut [f64]) -> OperatorResult + Send + Sync + 'static,
    ) -> Self {
        let unknowns = unknowns.into_iter().collect();
        Self { unknowns, values: Arc::new(values), derivative: None, imposition: Imposition::default() }
    }

    /// Gives g′(t). Where it is needed and not given, the library takes differences of g within the step.
    #[must_use]
    pub fn derivative(self, derivative: impl Fn(f64, &mut [f64]) + Send + Sync + 'static) -> Self {
        self.try_derivative(infallible(derivative))
    }

    /// [`derivative`](Self::derivative) for data that can fail.
    #[must_use]
    pub fn try_derivative(
        mut self,
        derivative: impl Fn(f64, &mut [f64]) -> OperatorResult + Send + Sync + 'static,
    ) -> Self {
        self.derivative = Some(Arc::new(derivative));
        self
    }

    /// Chooses where the data is imposed.
    #[must_use]
    pub fn imposed_on(mut self, imposition: Imposition) -> Self {
        self.imposition = imposition;
        self
    }

    /// The positions of the Dirichlet unknowns.
    pub fn unknowns(&self) -> &[usize] {
        &self.unknowns
    }

    /// g(t), in the order of the [`unknowns`](Self::unknowns). It is NaN if the data fails.
    pub fn values_at(&self, t: f64) -> Vec<f64> {
        let mut values = vec![0.0; self.unknowns.len()];
        if self.values(t, &mut values).is_err() {
            values.fill(f64::NAN);
        }
        values
    }

    /// Helps an implicit solve of H y = `rhs` move the known values to the right-hand side.
    ///
    /// `y` holds the Dirichlet values, as it does when the solve is called, and `apply(x, out)` writes H x.
    /// Afterwards `y` is yᴰ, zero on the free unknowns, and `out` is `rhs` − H yᴰ, zero on the Dirichlet ones.
    /// The host finishes by solving Hᴴᴴ yᴴ = `out` and adding yᴴ to `y`.
    pub fn move_to_rhs(
        &self,
        rhs: &[f64],
        y: &mut [f64],
        out: &mut [f64],
        apply: impl FnOnce(&[f64], &mut [f64]),
    ) -> Result<()> {
        let size = y.len();
        if rhs.len() != size || out.len() != size || self.unknowns.iter().any(|&i| i >= size) {
            return Err(Error::invalid("lifting", "`rhs`, `y` and `out` must have the length of the state"));
        }
        out.copy_from_slice(y);
        y.fill(0.0);
        self.unknowns.iter().for_each(|&i| y[i] = out[i]);
        apply(y, out);
        out.iter_mut().zip(rhs).for_each(|(out, rhs)| *out = rhs - *out);
        self.unknowns.iter().for_each(|&i| out[i] = 0.0);
        Ok(())
    }

    pub(crate) fn check(&self, size: usize) -> Result<()> {
        let mut sorted = self.unknowns.to_vec();
        sorted.sort_unstable();
        if let Some(last) = sorted.last().filter(|&&last| last >= size) {
            return Err(Error::invalid("lifting", format!("unknown {last} lies outside a state of {size}")));
        }
        let Some(pair) = sorted.windows(2).find(|pair| pair[0] == pair[1]) else { return Ok(()) };
        Err(Error::invalid("lifting", format!("unknown {} is named twice", pair[0])))
    }

    /// `out` = g(t).
    pub(crate) fn values(&self, t: f64, out: &mut [f64]) -> OperatorResult {
        (self.values)(t, out)
    }

    /// `out` = g′(t). If it is not given, it is a one-sided difference of order 5 within a step `h` from `t`.
    pub(crate) fn derivatives(&self, t: f64, h: f64, out: &mut [f64], work: &mut [f64]) -> OperatorResult {
        // Sixty times the weights of six equally spaced points.
        const WEIGHTS: [f64; 6] = [-137.0, 300.0, -300.0, 200.0, -75.0, 12.0];
        if let Some(derivative) = &self.derivative {
            return derivative(t, out);
        }
        let delta = Difference::of_order(5).in_time(t, h);
        out.fill(0.0);
        if h == 0.0 {
            return Ok(());
        }
        for (k, weight) in WEIGHTS.iter().enumerate() {
            self.values(t + k as f64 * delta, work)?;
            axpy(*weight, work, out);
        }
        out.iter_mut().for_each(|sum| *sum /= 60.0 * delta);
        Ok(())
    }
}

fn infallible(data: impl Fn(f64, &mut [f64])) -> impl Fn(f64, &mut [f64]) -> OperatorResult {
    move |t, out| {
        data(t, out);
        Ok(())
    }
}

impl fmt::Debug for Lifting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Lifting");
        fields.field("unknowns", &self.unknowns).field("imposition", &self.imposition).finish_non_exhaustive()
    }
}
