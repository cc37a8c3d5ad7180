//! Operators behind a pointer, so that a `dyn Operators` serves where a sized type is needed.

use super::{LinearPart, LinearSolver, Mass, OperatorResult, Operators, Provides};
use crate::linalg::Matrix;
use crate::tableau::Part;

macro_rules! forward {
    ($($name:ident($($argument:ident: $kind:ty),*);)*) => {
        forward!(@for &mut T, $($name($($argument: $kind),*);)*);
        forward!(@for Box<T>, $($name($($argument: $kind),*);)*);
    };
    (@for $pointer:ty, $($name:ident($($argument:ident: $kind:ty),*);)*) => {
        #[deny(clippy::missing_trait_methods)]
        impl<T: Operators + ?Sized> Operators for $pointer {
            fn provides(&self) -> Provides {
                T::provides(self)
            }

            fn mass_kind(&self) -> Mass {
                T::mass_kind(self)
            }

            fn linear_part(&self) -> Option<&LinearPart> {
                T::linear_part(self)
            }

            fn linear_solver(&self) -> Option<LinearSolver> {
                T::linear_solver(self)
            }

            $(
                #[inline]
                fn $name(&mut self, $($argument: $kind),*) -> OperatorResult {
                    T::$name(self, $($argument),*)
                }
            )*
        }
    };
}

forward! {
    explicit(t: f64, y: &[f64], out: &mut [f64]);
    implicit_solve(t: f64, lambda: f64, rhs: &[f64], y: &mut [f64]);
    projection(t: f64, y: &mut [f64]);
    implicit(t: f64, y: &[f64], out: &mut [f64]);
    residual(t: f64, y: &[f64], rate: &[f64], out: &mut [f64]);
    mass(t: f64, x: &[f64], out: &mut [f64]);
    mass_solve(t: f64, x: &mut [f64]);
    jacobian(t: f64, y: &[f64], out: &mut Matrix);
    explicit_jacobian(t: f64, y: &[f64], out: &mut Matrix);
    shifted_jacobian(t: f64, y: &[f64], rate: &[f64], shift: f64, out: &mut Matrix);
    jacobian_product(part: Part, t: f64, y: &[f64], x: &[f64], out: &mut [f64]);
    shifted_solve(t: f64, y: &[f64], lambda: f64, rhs: &[f64], x: &mut [f64]);
    time_derivative(t: f64, y: &[f64], rate: &[f64], out: &mut [f64]);
    all_reduce(values: &mut [f64]);
}
