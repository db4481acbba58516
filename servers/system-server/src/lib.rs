//! The system server's decisions, apart from the kernel: who gets an event, and what is drawn when.

#![no_std]

mod desktop;
mod outbox;

pub use desktop::{Desktop, Frame};
