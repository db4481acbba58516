//! What a file can be ready for.

bitflags::bitflags! {
    /// The values are those of `POLL*` and `EPOLL*`.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Events: u16 {
        /// With `POLLRDNORM`.
        const IN = 0x41;
        const PRIORITY = 0x2;
        /// With `POLLWRNORM`.
        const OUT = 0x104;
        const ERROR = 0x8;
        const HUNG_UP = 0x10;
        const INVALID = 0x20;
        const OUT_BAND = 0x200;
        const READ_HUNG_UP = 0x2000;
        /// What is reported whether or not it was asked for.
        const ALWAYS = 0x18;
    }
}

impl Events {
    pub fn when(self, condition: bool) -> Self {
        if condition { self } else { Self::empty() }
    }
}
