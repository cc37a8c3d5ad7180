//! Hosts that solve the problems in session files. Like any other host, they use only the public interface.

pub mod hp;
pub mod ode;
