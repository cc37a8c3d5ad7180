//! The next step from the errors of the last ones.

use super::tuning::{MIN_ERROR, MIN_REMEMBERED_ERROR, SAFETY};
use crate::error::{Error, Result};
use crate::state::{Damaged, Decoder, Encoder};

/// A step-size controller. With errors e over the tolerance that go as hᵏ, and step ratios ρ, a digital filter
/// takes ρₙ = eₙ^(−β₁/k) eₙ₋₁^(−β₂/k) eₙ₋₂^(−β₃/k) ρₙ₋₁^(−α₁) ρₙ₋₂^(−α₂) (Söderlind, ACM TOMS 29, 2003).
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Controller {
    /// For explicit schemes, whose step is often bounded by stability, [`Pi`](Self::Pi), which then also follows a
    /// falling trend of the step. For the others, the predictive one.
    #[default]
    Automatic,
    /// The elementary controller, β = (1, 0, 0).
    I,
    /// β = (0.7, −0.4, 0).
    Pi,
    /// The smaller of the elementary step and Gustafsson's prediction, β = (2, −1, 0) and α = (−1, 0).
    Predictive,
    /// Any digital filter.
    Filter {
        /// The exponents of the errors.
        beta: [f64; 3],
        /// The exponents of the step ratios.
        alpha: [f64; 2],
    },
}

impl Controller {
    /// Söderlind's H211b low-pass filter with b = 4, for very smooth step sequences.
    pub const H211B: Self = Self::Filter { beta: [0.25, 0.25, 0.0], alpha: [0.25, 0.0] };

    pub(super) fn check(self) -> Result<()> {
        match self {
            Self::Filter { beta, alpha }
                if !(beta[0] > 0.0
                    && beta.iter().sum::<f64>() > 0.0
                    && (beta.iter().chain(&alpha)).all(|x| x.is_finite())) =>
            {
                Err(Error::invalid(
                    "controller",
                    "its exponents must be finite, with β₁ and the sum of β above zero",
                ))
            }
            _ => Ok(()),
        }
    }
}

/// The last two accepted steps.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct ErrorHistory {
    /// The logarithm of the ratio that the elementary controller would have chosen after each.
    log_ratios: [f64; 2],
    /// The last step, and the logarithm of its ratio to the one before.
    step: f64,
    change: f64,
    count: usize,
}

impl ErrorHistory {
    /// The elementary controller's factor, which also follows a rejection.
    pub fn elementary(error: f64, power: f64) -> f64 {
        SAFETY * error.powf(-1.0 / power)
    }

    /// Notes an accepted step of size `h`, and returns the factor for the next.
    pub fn accept(&mut self, controller: Controller, explicit: bool, h: f64, error: f64, power: f64) -> f64 {
        let elementary = SAFETY.ln() - error.max(MIN_ERROR).ln() / power;
        let change = if self.count > 0 { (h / self.step).ln() } else { 0.0 };
        let filter = |beta: [f64; 3], alpha: [f64; 2]| {
            let past = beta[1] * self.log_ratios[0] + beta[2] * self.log_ratios[1];
            beta[0] * elementary + (past - alpha[0] * change - alpha[1] * self.change)
        };
        let log = match controller {
            _ if self.count == 0 => elementary,
            Controller::I => elementary,
            Controller::Pi => filter([0.7, -0.4, 0.0], [0.0; 2]),
            Controller::Automatic if explicit => {
                // Without the trend, every other step of a high order fails on the way into a sharp turn.
                filter([0.7, -0.4, 0.0], [0.0; 2]) + filter([1.0, -1.0, 0.0], [-1.0, 0.0]).min(0.0)
            }
            Controller::Automatic | Controller::Predictive => {
                elementary.min(filter([2.0, -1.0, 0.0], [-1.0, 0.0]))
            }
            Controller::Filter { beta, alpha } => filter(beta, alpha),
        };
        let kept = elementary.min(SAFETY.ln() - MIN_REMEMBERED_ERROR.ln() / power);
        let older = if self.count == 0 { kept } else { self.log_ratios[0] };
        *self = Self { log_ratios: [kept, older], step: h, change, count: 1 };
        log.exp()
    }

    pub fn save(&self, encoder: &mut dyn Encoder) {
        encoder.values(&self.log_ratios);
        encoder.values(&[self.step, self.change]);
        encoder.count(self.count);
    }

    pub fn load(decoder: &mut dyn Decoder) -> Result<Self, Damaged> {
        Ok(Self {
            log_ratios: [decoder.value()?, decoder.value()?],
            step: decoder.value()?,
            change: decoder.value()?,
            count: decoder.count(1)?,
        })
    }
}
