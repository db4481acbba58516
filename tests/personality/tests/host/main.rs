//! The VFS, tmpfs, the page cache and Unix sockets, used as the personality's top crate uses them.

mod caller;
mod descriptors;
mod epoll;
mod files;
mod heap;
mod layers;
mod mounts;
mod names;
mod page_cache;
mod paths;
mod pipes;
mod sockets;
