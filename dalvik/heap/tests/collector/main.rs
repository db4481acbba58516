//! Runs the collector under real threads, and checks it against a simple tracer.

#![allow(unsafe_code, reason = "the tests read and write objects")]

mod basics;
mod real_time;
mod references;
mod sliding;
mod stress;
mod world;
