//! A ring in shared memory, for one producer and one consumer that distrust each other.
//!
//! A ring carries bytes (`u8`) or records of any plain type. Zeroed memory is an empty ring. Each side keeps the
//! capacity and its own index to itself, so the worst that the other side can do is send nonsense or nothing.
//!
//! The ring sends no signals itself. It says when one is due, and one is due only if the other side asked:
//!
//! ```
//! # use quoll_ring::{Consumer, Producer, Ring};
//! # let mut memory = [0u64; 512];
//! # let (address, size_bytes) = (memory.as_mut_ptr().cast(), size_of_val(&memory));
//! // SAFETY: the memory outlives both ends.
//! let ring = unsafe { Ring::<u8>::at(address, size_bytes) };
//! let (mut producer, mut consumer) = (Producer::new(ring), Consumer::new(ring));
//!
//! assert!(consumer.wait_for_items(), "nothing to read, so the consumer may sleep");
//! assert_eq!(producer.write(b"hello"), 5);
//! assert!(producer.take_signal(), "the producer must wake it");
//!
//! let mut text = [0; 16];
//! assert_eq!(consumer.read(&mut text), 5);
//! assert!(!consumer.take_signal(), "the producer did not ask for room");
//! ```

#![no_std]
#![allow(unsafe_code)]

mod ends;
mod memory;

pub use ends::{Consumer, Item, Producer, Ring};
pub use memory::HEADER_BYTES;
