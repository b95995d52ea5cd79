//! The integration tests: one module a topic, in one binary so that they are linked once.

mod cases;
mod commands;
mod examples;
mod library;
mod repetitions;
mod support;
