//! The runtime of a protection domain (PD), with Microkit's model and conventions on either kernel.
//!
//! ```text
//! #![no_std]
//! #![no_main]
//!
//! quoll_pd::setvar!(client);
//! quoll_pd::protection_domain!(init);
//!
//! struct Echo;
//!
//! fn init() -> Echo {
//!     quoll_pd::log!("up");
//!     Echo
//! }
//!
//! impl quoll_pd::Handler for Echo {
//!     fn notified(&mut self, _: quoll_pd::Channel) {
//!         client.channel().notify();
//!     }
//! }
//! ```

#![no_std]
#![cfg(target_os = "none")]
#![allow(unsafe_code)]

mod channel;
mod event_loop;
mod log;
mod memory;
mod setvar;
mod stack;
mod start;

pub use channel::{Channel, Child};
pub use event_loop::{CLIENT_BADGE, Handler, run};
pub use log::write_log;
pub use quoll_sel4::{self as sel4, Fault, Message};
pub use setvar::Setvar;
pub use start::{announce, is_passive, was_restarted};
