//! State vectors: their division into variables, their tolerances and bounds, their interpolation and their encoding.

mod bounds;
mod encoding;
mod layout;
mod polynomial;
mod tolerances;

pub use bounds::Bound;
pub(crate) use bounds::Bounds;
pub(crate) use encoding::{Damaged, Decoder, Encoder, Snapshot};
pub use layout::{Layout, State, as_complex, as_complex_mut};
pub(crate) use polynomial::Polynomial;
pub(crate) use tolerances::ErrorWeights;
pub use tolerances::{Tolerance, Tolerances};
