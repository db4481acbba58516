//! Binder's bookkeeping, apart from threads and memory.

mod extents;
mod handles;
mod one_way;
mod queue;
mod references;

pub use extents::Extents;
pub use handles::HandleTable;
pub use one_way::OneWay;
pub use queue::Queue;
pub use references::{References, Strength};
