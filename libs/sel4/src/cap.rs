//! Capability addresses, typed by what they point to.

use core::marker::PhantomData;

/// The address of a capability to a `T` in the current thread's CSpace.
#[derive(Debug, PartialEq, Eq)]
#[repr(transparent)]
pub struct Cap<T>(u64, PhantomData<T>);

impl<T> Cap<T> {
    /// The slot that is always empty.
    pub const NULL: Self = Self::from_bits(0);

    pub const fn from_bits(cptr: u64) -> Self {
        Self(cptr, PhantomData)
    }

    pub const fn bits(self) -> u64 {
        self.0
    }

    pub const fn cast<U>(self) -> Cap<U> {
        Cap::from_bits(self.0)
    }
}

impl<T> Clone for Cap<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Cap<T> {}

/// What a [`Cap`] can point to.
pub mod kind {
    macro_rules! kinds {
        ($($name:ident)*) => {$(
            #[derive(Debug, PartialEq, Eq)]
            pub enum $name {}
        )*};
    }

    kinds! {
        AsidControl AsidPool CNode Endpoint Frame IrqControl IrqHandler Notification PageTable Reply SchedContext
        SchedControl Tcb Untyped VSpace
    }
}

bitflags::bitflags! {
    /// What a copy of a capability, or a mapping of a frame, allows.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Rights: u64 {
        const WRITE = 1;
        const READ = 2;
        const GRANT = 4;
        const GRANT_REPLY = 8;
        const READ_WRITE = 3;
        /// The least that lets a client call an endpoint on the fastpath.
        const CALL = if crate::abi::MCS { 1 | 8 } else { 1 | 4 };
    }
}
