//! State vectors: their division into variables, their tolerances, their interpolation and their encoding.

mod encoding;
mod layout;
mod polynomial;
mod tolerances;

pub(crate) use encoding::{Damaged, Decoder, Encoder, Snapshot};
pub use layout::{Layout, State, as_complex, as_complex_mut};
pub(crate) use polynomial::Polynomial;
pub(crate) use tolerances::ErrorWeights;
pub use tolerances::{Tolerance, Tolerances};
