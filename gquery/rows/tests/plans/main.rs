//! The row engine against a naive model on random plans, and its limits in counted work.

mod generate;
mod limits;
mod model;
mod random;
mod world;
