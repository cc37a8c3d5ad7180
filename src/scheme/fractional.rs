//! The parameters of a fractional scheme.

use super::contour::Contour;
use super::request::whole_number;

/// α, the base, nQuadPts, σ, μ₀ and ν, where they are not given. They are Nektar++'s.
const DEFAULTS: [f64; 6] = [0.3, 4.0, 20.0, 0.0, 8.0, 0.6];
/// The largest ratio between the time scales of successive contours.
const MAX_BASE: usize = 64;
/// A contour that misses the kernel by more than this, relatively, is refused.
const MAX_KERNEL_ERROR: f64 = 1e-4;
/// One that misses it by more than this gets a warning.
const WARNED_KERNEL_ERROR: f64 = 1e-8;

/// A fractional scheme.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Fractional {
    pub order: usize,
    pub implicit: bool,
    pub alpha: f64,
    /// The ratio between the time scales of successive contours.
    pub base: usize,
    /// The points on the upper half of a contour.
    pub quadrature_points: usize,
    /// The contour's shift, size and aspect.
    pub sigma: f64,
    pub mu0: f64,
    pub nu: f64,
}

impl Fractional {
    /// The highest order, which is also the number of terms in a quadrature rule.
    pub const MAX_ORDER: usize = 4;
    /// The most points on a contour. Far fewer reach round-off.
    pub const MAX_POINTS: usize = 128;

    /// The scheme with none, one (α), two (α, base) or all six free parameters, or what is wrong with them.
    pub fn new(order: usize, implicit: bool, free: &[f64]) -> Result<Self, String> {
        if !matches!(free.len(), 0 | 1 | 2 | 6) {
            return Err(format!("it takes 0, 1, 2 or 6 free parameters, not {}", free.len()));
        }
        let mut all = DEFAULTS;
        all[..free.len()].copy_from_slice(free);
        let [alpha, base, points, sigma, mu0, nu] = all;
        if !(alpha > 0.0 && alpha < 1.0) {
            return Err(format!("α must lie strictly between 0 and 1, not {alpha}"));
        }
        let base = whole_number("the base", base, 2..=MAX_BASE)?;
        let quadrature_points = whole_number("nQuadPts", points, 2..=Self::MAX_POINTS)?;
        if !(mu0 > 0.0 && nu > 0.0 && sigma + mu0 > 0.0 && (sigma + mu0 + nu).is_finite()) {
            return Err(format!(
                "the contour must enclose the origin, so μ0, ν and σ + μ0 must be positive; σ = {sigma}, μ0 = {mu0}, ν = {nu}"
            ));
        }
        let scheme = Self { order, implicit, alpha, base, quadrature_points, sigma, mu0, nu };
        if !crate::linalg::openblas::has_workspace() {
            return Err("there is no room for the work space of OpenBLAS, which fits its contour".into());
        }
        let error = Contour::new(&scheme).map_or(f64::INFINITY, |contour| contour.error);
        let shortfall = format!(
            "the Talbot contour misses the kernel by {error:.0e}; raise nQuadPts, lower the base, or move σ, μ0 and ν towards 0, 8 and 0.6"
        );
        if error.is_nan() || error > MAX_KERNEL_ERROR {
            return Err(shortfall);
        }
        if error > WARNED_KERNEL_ERROR {
            log::warn!("{shortfall}");
        }
        Ok(scheme)
    }
}
