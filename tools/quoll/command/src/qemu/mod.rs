//! QEMU: its command line, its process and its monitor.

mod arguments;
mod monitor;
mod process;
mod version;

pub use arguments::{Display, option_value, shell_line, standalone_command};
pub use monitor::Monitor;
pub use process::{Ports, Qemu};
pub use version::Version;
