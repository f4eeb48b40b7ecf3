//! The text protocol: requests in, reply lines out.

mod calendar;
pub mod print;
