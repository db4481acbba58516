//! The plan that the image maker leaves for a boot task: a [`Header`], then [`Step`]s, each encoded with `postcard`.
//!
//! All that can be decided or refused before boot is, so that a boot task only follows steps.

#![no_std]

use serde::{Deserialize, Serialize};

/// The symbol of a boot task that tells it where its data is, in three words: the plan's address and length in bytes,
/// and the address of the personality's `Handover`.
pub const LOCATION_SYMBOL: &str = "boot_data";

/// On Microkit's kernel, the RAM from here up is kept from its initialiser, for the personality.
pub const MICROKIT_KEPT_RAM_START: u64 = 0x8000_0000;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Header {
    /// How many [`Cap::Work`] slots the steps name.
    pub work_slots: u32,
    /// At most how many more the boot task needs, for page tables and copies.
    pub spare_slots: u32,
}

/// A capability that the boot task holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Cap {
    /// One that a step made.
    Work(u32),
    /// The frame of the root task's image with that index.
    Image(u32),
    /// One that Microkit's initialiser made, counted from the first slot that was empty at boot.
    Initialiser(u32),
    AsidControl,
    SchedControl,
}

impl Cap {
    /// The capability `count` slots further on.
    pub const fn plus(self, count: u32) -> Self {
        match self {
            Self::Work(index) => Self::Work(index + count),
            Self::Image(index) => Self::Image(index + count),
            Self::Initialiser(index) => Self::Initialiser(index + count),
            Self::AsidControl | Self::SchedControl => self,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Object {
    Tcb,
    Endpoint,
    Notification,
    CNode { slot_bits: u32 },
    VSpace,
    Page,
}

/// Frames of one size, in consecutive slots.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Frames {
    pub first: Cap,
    pub count: u32,
    pub page_bits: u32,
}

impl Frames {
    pub const fn bytes(&self) -> u64 {
        (self.count as u64) << self.page_bits
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Access {
    pub writable: bool,
    pub executable: bool,
    pub cached: bool,
}

/// A slot of an unguarded CNode of `1 << slot_bits` slots.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Place {
    pub cnode: Cap,
    pub slot_bits: u32,
    pub index: u32,
}

/// How a copy of a capability differs from the original.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Mint {
    Same,
    ReadOnly,
    Signal { badge: u64 },
    Call { badge: u64 },
    Guarded { bits: u32 },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Thread {
    pub tcb: Cap,
    pub cspace: Cap,
    pub vspace: Cap,
    pub ipc_buffer: Cap,
    pub notification: Cap,
    /// The fault endpoint, in `cspace`.
    pub fault_cptr: u64,
    pub priority: u8,
    pub timeslice_us: u64,
    pub pc: u64,
    pub sp: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Step<'a> {
    Make {
        object: Object,
        to: Cap,
    },
    /// Makes frames of device memory, which keep their contents. These steps come in the order of their addresses.
    Claim {
        paddr: u64,
        frames: Frames,
    },
    /// Lets the boot task report on the PL011 in this frame.
    Console {
        frame: Cap,
    },
    /// Maps the frames, or copies of them if the capabilities are `shared` with another mapping.
    Map {
        frames: Frames,
        shared: bool,
        vspace: Cap,
        vaddr: u64,
        access: Access,
    },
    /// Copies `count` consecutive capabilities.
    Give {
        from: Cap,
        count: u32,
        to: Place,
        mint: Mint,
    },
    Clear {
        place: Place,
    },
    /// Makes the handler of an interrupt, which signals `notification`.
    Irq {
        irq: u64,
        handler: Cap,
        notification: Cap,
        badge: u64,
    },
    Start(Thread),
    /// Lets `tcb` give out priorities, moves the RAM that is left, up to `limit_bytes`, to the slots from `to` on, and
    /// lists it in the `Handover`. No later step may need memory.
    HandOver {
        tcb: Cap,
        to: Place,
        limit_bytes: u64,
    },
    /// Reports the faults of protection domains that have no parent, for ever. A badge counts from 1 in `names`, which
    /// are separated by NULs.
    Monitor {
        endpoint: Cap,
        names: &'a str,
    },
}
