//! The VFS, tmpfs, the page cache, disks and Unix sockets, used as the personality's top crate uses them.

mod caller;
mod descriptors;
mod epoll;
mod files;
mod heap;
mod layers;
mod mounts;
mod names;
mod nine_p;
mod page_cache;
mod partitions;
mod paths;
mod pipes;
mod sockets;
