//! Operators behind a pointer, so that a `dyn Operators` serves where a sized type is needed.

use super::{LinearPart, LinearSolver, Mass, OperatorResult, Operators, Provides};
use crate::linalg::Matrix;
use crate::tableau::Part;

macro_rules! forward {
    ($($name:ident = $flag:ident ($($argument:ident: $kind:ty),*);)*) => {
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

with_operators!(forward);
