//! Arithmetic expressions in Nektar++'s grammar: parsing, compiling and differentiating them.
//!
//! A [`Compiler`] knows the names and holds the expressions; a [`Program`] evaluates some of them.
//!
//! ```
//! use glmstep::expr::Compiler;
//!
//! let mut compiler = Compiler::new();
//! compiler.constant("k", 3.0);
//! let (_t, u) = (compiler.variable("t"), compiler.variable("u"));
//! let f = compiler.parse("-k*u^2 + cos(t)")?;
//! let df_du = compiler.derivative(f, u)?;
//! let program = compiler.compile(&[f, df_du]);
//!
//! let mut out = [0.0; 2];
//! program.eval(&[0.0, 2.0], &mut out);
//! assert_eq!(out, [-11.0, -12.0]);
//! # Ok::<(), glmstep::expr::ExprError>(())
//! ```

mod compiler;
mod derivative;
mod error;
mod exact;
mod graph;
mod interval;
mod names;
mod op;
mod parse;
mod program;
mod switch;
mod threshold;

pub use compiler::Compiler;
pub use error::{ExprError, ExprErrorKind};
pub use exact::constant;
pub use graph::Expr;
pub(crate) use names::{fold_case, is_builtin};
pub(crate) use parse::{half_constant_call, has_chained_comparison, is_name, names_in};
pub use program::Program;
pub use switch::{Crossing, Search, Switch};
pub use threshold::Threshold;
