//! Where Nektar++ and the command both run a file, they give the same answer or the command warns that it differs.
//!
//! Each test holds the command's warnings to a table. With `NEKTAR` set to an installation, as `make test-nektar` does,
//! it also runs ADRSolver on each row.

mod files;
#[allow(dead_code)]
#[path = "../hp/meshes.rs"]
mod meshes;
mod programs;
mod reading;
mod terms;
