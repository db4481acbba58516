//! The share class: folders of the host's behind a table of [requests](crate::requests).
//!
//! A request's outgoing segments hold one message of 9P2000.L, and the answer goes into the incoming ones. The result is
//! the answer's length in bytes. The driver does not look into either, and its restart leaves the session as it is.
