//! What nearly every module uses.

pub use abi::signal::{Info, Signal, SignalSet};
pub use sync::prelude::*;
pub use sys::PageWord;
pub use task::{Current, Process, Thread};
