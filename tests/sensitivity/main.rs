//! Forward and adjoint sensitivities.

mod budgets;
mod catalogue;
mod control;
mod events;
mod example;
mod large;
mod problem;
mod refusals;
mod support;
mod values;
