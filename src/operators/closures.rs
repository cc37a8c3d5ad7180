//! Operators given as closures.

use super::{LinearPart, LinearSolver, Mass, OperatorResult, Operators, Provides, not_implemented};
use crate::linalg::{Matrix, Structure};
use crate::tableau::Part;

/// What an operator closure may return: nothing if it cannot fail, or an [`OperatorResult`].
pub trait IntoOperatorResult {
    /// The closure's outcome.
    fn into_result(self) -> OperatorResult;
}

impl IntoOperatorResult for () {
    #[inline]
    fn into_result(self) -> OperatorResult {
        Ok(())
    }
}

impl IntoOperatorResult for OperatorResult {
    #[inline]
    fn into_result(self) -> OperatorResult {
        self
    }
}

/// Writes the field, the builder method and the trait method of each operator.
macro_rules! closures {
    ($($name:ident = $flag:ident ($($argument:ident: $kind:ty),*);)*) => {
        /// [`Operators`] given one by one as closures, each by the method of its own name.
        ///
        /// Giving a Jacobian selects dense LU unless [`linear_solver`](Self::linear_solver) names another.
        #[derive(Default)]
        #[allow(clippy::type_complexity)]
        pub struct Closures<'a> {
            $($name: Option<Box<dyn FnMut($($kind),*) -> OperatorResult + 'a>>,)*
            provides: Provides,
            mass_kind: Option<Mass>,
            linear_part: Option<LinearPart>,
            linear_solver: Option<LinearSolver>,
        }

        impl<'a> Closures<'a> {
            $(
                #[doc = concat!("Gives [`Operators::", stringify!($name), "`] as `|", stringify!($($argument),*), "|`.")]
                #[must_use]
                pub fn $name<R: IntoOperatorResult>(mut self, mut closure: impl FnMut($($kind),*) -> R + 'a) -> Self {
                    self.$name = Some(Box::new(move |$($argument: $kind),*| closure($($argument),*).into_result()));
                    self.provides |= Provides::$flag;
                    self
                }
            )*
        }

        impl Operators for Closures<'_> {
            fn provides(&self) -> Provides {
                self.provides
            }

            fn mass_kind(&self) -> Mass {
                self.mass_kind.unwrap_or(Mass::Varying)
            }

            fn linear_part(&self) -> Option<&LinearPart> {
                self.linear_part.as_ref()
            }

            fn linear_solver(&self) -> Option<LinearSolver> {
                let matrices = Provides::JACOBIAN | Provides::EXPLICIT_JACOBIAN | Provides::SHIFTED_JACOBIAN;
                let implied = self.provides.intersects(matrices).then_some(LinearSolver::Direct(Structure::Dense));
                self.linear_solver.clone().or(implied)
            }

            $(
                #[inline]
                fn $name(&mut self, $($argument: $kind),*) -> OperatorResult {
                    match &mut self.$name {
                        Some(closure) => closure($($argument),*),
                        None => not_implemented(),
                    }
                }
            )*
        }
    };
}

with_operators!(closures);

impl std::fmt::Debug for Closures<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Closures").field("provides", &self.provides).finish_non_exhaustive()
    }
}

impl Closures<'_> {
    /// No operators yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Asks for a first guess in the `y` of every implicit solve.
    #[must_use]
    pub fn with_guess(mut self) -> Self {
        self.provides |= Provides::GUESS;
        self
    }

    /// Gives [`Operators::mass_kind`].
    #[must_use]
    pub fn mass_kind(mut self, kind: Mass) -> Self {
        self.mass_kind = Some(kind);
        self
    }

    /// Gives [`Operators::linear_part`].
    #[must_use]
    pub fn linear_part(mut self, part: LinearPart) -> Self {
        self.linear_part = Some(part);
        self
    }

    /// Gives [`Operators::linear_solver`]: the library solves the implicit equations itself.
    #[must_use]
    pub fn linear_solver(mut self, solver: LinearSolver) -> Self {
        self.linear_solver = Some(solver);
        self
    }
}
