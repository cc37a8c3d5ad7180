//! Many ranks, played by threads, so that no MPI is needed. `make test-hosts` runs the real hosts.

mod agreement;
mod bounds;
mod chain;
mod events;
mod failures;
mod reductions;
mod world;
