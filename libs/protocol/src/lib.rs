//! What crosses an address space in Quoll. Plain data only: nothing here may depend on a kernel.

#![no_std]

pub mod adb;
pub mod archive;
pub mod binder;
pub mod block;
pub mod board;
pub mod channel;
pub mod direct;
pub mod entropy;
pub mod framebuffer;
pub mod gate;
pub mod handover;
pub mod input;
pub mod job;
pub mod link;
pub mod mounts;
pub mod network;
pub mod properties;
pub mod reply;
pub mod requests;
pub mod sensor;
pub mod serial;
pub mod share;
pub mod shortcut;
pub mod supervisor;
pub mod timer;
pub mod window;
