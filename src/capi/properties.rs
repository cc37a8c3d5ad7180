//! What a host may ask of its scheme, before the start or after it.

use std::ffi::c_int;

use super::arguments::put;
use super::handle::glmstep_handle;
use super::status::{Failure, GLMSTEP_UNSUPPORTED};
use crate::Family;

/// A scheme that only evaluates the right-hand side.
pub const GLMSTEP_FAMILY_EXPLICIT: c_int = 0;
/// It solves for one stage at a time.
pub const GLMSTEP_FAMILY_DIAGONALLY_IMPLICIT: c_int = 1;
/// It evaluates one part of the right-hand side, and solves for the other.
pub const GLMSTEP_FAMILY_IMEX: c_int = 2;
/// It solves for its stages together.
pub const GLMSTEP_FAMILY_FULLY_IMPLICIT: c_int = 3;
/// It solves linear systems with the Jacobian.
pub const GLMSTEP_FAMILY_ROSENBROCK: c_int = 4;
/// It takes a linear part exactly.
pub const GLMSTEP_FAMILY_EXPONENTIAL: c_int = 5;
/// It integrates a Caputo derivative.
pub const GLMSTEP_FAMILY_FRACTIONAL: c_int = 6;
/// It integrates a second-order system.
pub const GLMSTEP_FAMILY_SECOND_ORDER: c_int = 7;

/// What the scheme asks of a host: a `GLMSTEP_FAMILY_*`. A later release may add families.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_scheme_family(handle: glmstep_handle, family: *mut c_int) -> c_int {
    handle.call(|host| {
        let code = match host.scheme()?.family() {
            Family::Explicit => GLMSTEP_FAMILY_EXPLICIT,
            Family::DiagonallyImplicit => GLMSTEP_FAMILY_DIAGONALLY_IMPLICIT,
            Family::Imex => GLMSTEP_FAMILY_IMEX,
            Family::FullyImplicit => GLMSTEP_FAMILY_FULLY_IMPLICIT,
            Family::Rosenbrock => GLMSTEP_FAMILY_ROSENBROCK,
            Family::Exponential => GLMSTEP_FAMILY_EXPONENTIAL,
            Family::Fractional => GLMSTEP_FAMILY_FRACTIONAL,
            Family::SecondOrder => GLMSTEP_FAMILY_SECOND_ORDER,
        };
        // SAFETY: `family` is null or may be written.
        unsafe { put("family", family, code) }
    })
}

/// The number of phases of a general linear method: those of the start-up, one step each, and the scheme itself. It is
/// 0 for any other scheme.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_scheme_phases(handle: glmstep_handle, phases: *mut usize) -> c_int {
    // SAFETY: `phases` is null or may be written.
    handle.call(|host| unsafe { put("phases", phases, host.scheme()?.phases().len()) })
}

/// The number of stages in the last phase of a general linear method. It is 0 for any other scheme.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_scheme_stages(handle: glmstep_handle, stages: *mut usize) -> c_int {
    handle.call(|host| {
        let count = host.scheme()?.tableau().map_or(0, |tableau| tableau.stages());
        // SAFETY: `stages` is null or may be written.
        unsafe { put("stages", stages, count) }
    })
}

/// How far h times an eigenvalue may go along the negative real axis, and along the imaginary one, before the scheme is
/// unstable. Either may be infinite. For an IMEX pair they are those of the explicit half.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_scheme_stability_limits(
    handle: glmstep_handle,
    real_limit: *mut f64,
    imaginary_limit: *mut f64,
) -> c_int {
    handle.call(|host| {
        let scheme = host.scheme()?;
        let lacking =
            || Failure(GLMSTEP_UNSUPPORTED, format!("{scheme} has no tableau, and so no stability limits"));
        let limits = scheme.stability_limits().ok_or_else(lacking)?;
        // SAFETY: each is null or may be written.
        unsafe {
            put("real_limit", real_limit, limits.real)?;
            put("imaginary_limit", imaginary_limit, limits.imaginary)
        }
    })
}

/// The factor by which a step multiplies a component that is all but infinitely stiff: near 0 for an L-stable scheme, and
/// 1 for the trapezoidal rule. For an IMEX pair it is that of the implicit half.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn glmstep_scheme_stiff_gain(handle: glmstep_handle, gain: *mut f64) -> c_int {
    handle.call(|host| {
        let scheme = host.scheme()?;
        let lacking =
            || Failure(GLMSTEP_UNSUPPORTED, format!("{scheme} has no tableau with implicit stages"));
        // SAFETY: `gain` is null or may be written.
        unsafe { put("gain", gain, scheme.stiff_gain().ok_or_else(lacking)?) }
    })
}
