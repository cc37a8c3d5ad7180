//! SVG pictures.

mod axis;
mod convergence;
mod curve;
mod field;
mod figure;
mod raster;
mod series;
mod stability;

pub use convergence::convergence;
pub use curve::Curve;
pub use field::field;
pub use figure::file;
pub use series::{MAX_CURVES, series};
pub use stability::stability;
