//! The activity service: starts apps, decides which is in front, keeps their `oom_score_adj`, and draws the bars.
//!
//! It is the window manager, so it moves an app through its life cycle by arranging windows. It never waits for an app.

mod bars;
pub mod command;
mod files;
pub mod homes;
pub mod limits;
mod remote;
mod service;
pub mod stack;
pub mod zygote;

pub use files::{boot_list, has_network};
pub use service::serve;
