//! Binder for apps and services. It works on Linux too. `docs/binder.md` describes what is underneath.
//!
//! ```
//! use quoll_binder::{Result, interface};
//!
//! interface! {
//!     pub trait Adder as AdderProxy = "example.Adder" {
//!         1 => fn add(a: i32, b: i32) -> i32;
//!         2 => oneway fn note(text: String);
//!     }
//! }
//!
//! struct Plain;
//!
//! impl Adder for Plain {
//!     fn add(&self, a: i32, b: i32) -> Result<i32> {
//!         Ok(a.wrapping_add(b))
//!     }
//!
//!     fn note(&self, text: String) -> Result {
//!         println!("process {} says {text}", quoll_binder::caller().pid);
//!         Ok(())
//!     }
//! }
//!
//! let adder = AdderProxy::serve(Plain);
//! assert_eq!(adder.add(2, 3), Ok(5));
//! ```
//!
//! A service calls [`services::add`] and then [`join_thread_pool`]. A client finds it with [`services::wait_for`], and
//! needs [`start_thread_pool`] only to get callbacks and death notices. The child of a `fork` starts afresh: its
//! parent's remote objects are dead to it.

pub mod aidl;
mod device;
mod direct;
mod encode;
mod error;
mod interface;
mod object;
mod parcel;
mod pool;
mod reader;
mod remote;
pub mod services;
mod session;

pub use encode::{Decode, Encode};
pub use error::{Error, Result};
pub use interface::Interface;
pub use object::{Binder, Caller, Service, caller};
pub use parcel::Parcel;
pub use pool::{become_context_manager, join_thread_pool, poll_descriptor, serve_pending, start_thread_pool};
pub use reader::Reader;
pub use remote::DeathWatch;
