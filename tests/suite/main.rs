//! The integration tests: one module a topic, in one binary so that they are linked once.

mod bench_and_explain;
mod cases;
mod check_command;
mod columns;
mod commands;
mod compiled;
mod data;
mod embedding;
mod examples;
mod figures;
mod generated;
mod generator;
mod host;
mod large_loops;
mod layers;
mod library;
mod library_edges;
mod limits;
mod manual;
mod memory;
mod reference_commands;
mod repetitions;
mod run;
mod support;
mod terminal;
mod waiting;
