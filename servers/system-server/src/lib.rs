//! The system server's decisions, apart from the kernel: who gets an event, and what is drawn when.

#![no_std]

mod desktop;
mod dispatcher;
mod frames;
mod outbox;
mod window;

pub use desktop::Desktop;
pub use frames::Next;
pub use window::Placement;
