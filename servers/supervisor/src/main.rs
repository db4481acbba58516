//! The supervisor: the parent of every other protection domain. It prints their log lines, reports their faults by name
//! and restarts them. It calls none of them, so that it still works when any of them does not.

#![cfg_attr(target_os = "none", no_std, no_main)]

#[cfg(target_os = "none")]
mod component;
#[cfg(target_os = "none")]
mod report;
#[cfg(target_os = "none")]
mod supervisor;

#[cfg(not(target_os = "none"))]
fn main() {
    panic!("this program runs only as a protection domain");
}
