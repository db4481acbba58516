//! Two network stacks, joined by a wire that the tests control, under a clock that they move.

#[allow(dead_code, unused_imports)]
#[path = "../host/caller.rs"]
mod caller;
mod datagrams;
mod dhcp;
mod frames;
mod hostile;
mod lan;
mod streams;
