//! From frames to the payloads of packets, and back.

pub mod arp;
pub mod ethernet;
pub mod fragments;
pub mod header;
pub mod icmp;
pub mod input;
pub mod multicast;
pub mod ndp;
pub mod neighbours;
pub mod output;
