//! The tool against an emulator of DynamoDB, and on the shared data. `.ci/checks/dynamodb` starts
//! the emulators and runs these tests, which are ignored otherwise.

mod faults;
mod films;
mod harness;
mod proxy;
mod tables;
#[path = "../../src/tests/world.rs"]
mod world;
