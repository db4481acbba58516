//! The supervisor's rule for restarts, which the personality has for services too.

#![no_std]

pub use quoll_backoff::Backoff;
