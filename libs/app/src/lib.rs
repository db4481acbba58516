//! Windows, touch and drawing for Quoll's apps. An app is an ordinary Linux program.
//!
//! ```no_run
//! use quoll_app::tiny_skia::Color;
//! use quoll_app::{Event, Window};
//!
//! fn main() -> std::io::Result<()> {
//!     let mut window = Window::open()?;
//!     window.canvas().fill(Color::WHITE);
//!     loop {
//!         match window.next_event()? {
//!             Event::Down(_) => window.canvas().fill(Color::BLACK),
//!             Event::Up(_) => window.canvas().fill(Color::WHITE),
//!             _ => continue,
//!         }
//!         window.damage_all();
//!     }
//! }
//! ```

pub mod activity;
mod device;
pub mod draw;
mod event;
mod font;
pub mod frequency;
mod painter;
mod pixels;
pub mod sensors;
pub mod system;
mod window;

pub use event::Event;
pub use painter::Painter;
pub use tiny_skia;
pub use window::Window;
