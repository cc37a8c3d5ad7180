//! The C interface. `include/glmstep.h` is generated from it, doc comments included.
//!
//! Every `unsafe` block rests on the contract at the top of that header (see `bindings/c/cbindgen.toml`): a
//! pointer is null or valid for the stated number of values, and a callback and its context outlive their use.

#![allow(unsafe_code, non_camel_case_types, clippy::missing_safety_doc)]
// A setter that cannot fail is written `Ok(change)`.
#![allow(clippy::unit_arg)]

// The header follows this order.
mod status;

mod handle;

mod logging;

mod scheme;

mod properties;

mod callbacks;

mod operators;

mod linear;

mod options;

mod hooks;

mod run;

mod history;

mod checkpoint;

mod arguments;
