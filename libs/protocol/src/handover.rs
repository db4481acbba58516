//! What boot gives the personality beyond an ordinary protection domain's capabilities.
//!
//! Slot 1 of the personality's 6-bit root CNode holds the *directory*: a CNode of [`directory_bits`], behind a guard of
//! zeros. Each slot of the directory is empty or holds a *leaf*, which takes the last `LEAF_BITS` of an address. Boot fills
//! the first leaves, adds a few [empty ones](empty_leaves), and the personality adds the others. A [`Handover`] that names
//! the capabilities is mapped at [`ADDRESS`] before the personality first runs.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

/// The name, in `system.xml`, of the protection domain that receives the hand-over.
pub const RECEIVER: &str = "personality";
/// The names of the drivers of disks and of shared folders.
pub const STORAGE_DRIVERS: [&str; 2] = ["block", "share"];
/// The name of the driver of the network.
pub const NETWORK_DRIVER: &str = "network";
/// Where the [`Handover`] is mapped.
pub const ADDRESS: usize = 0x1000_0000;
/// The addresses at which the personality maps the RAM that it is given.
pub const WINDOWS: core::ops::Range<u64> = 0x20_0000_0000..0x22_0000_0000;

pub const ROOT_BITS: u32 = 6;
pub const ROOT_SLOT: u64 = 1;
/// The directory has more than this on every board.
pub const DIRECTORY_BITS: u32 = 11;
pub const MAX_DIRECTORY_BITS: u32 = 15;
pub const LEAF_BITS: u32 = 9;
#[deprecated = "it depends on `directory_bits`"]
pub const DIRECTORY_GUARD_BITS: u32 = 64 - ROOT_BITS - DIRECTORY_BITS - LEAF_BITS;

/// The directory has a slot for each 64 KiB of RAM.
pub fn directory_bits(ram_bytes: u64) -> u32 {
    (ram_bytes >> 16).next_power_of_two().ilog2().clamp(DIRECTORY_BITS + 1, MAX_DIRECTORY_BITS)
}

/// Into how many chunks of up to 2 MiB the personality may cut its RAM, of which it uses at most 2 GiB.
pub fn chunk_count(ram_bytes: u64) -> u32 {
    (ram_bytes >> 21).min(1024) as u32 + 32
}

/// How many of boot's leaves, the last, are empty. They have two slots for each chunk.
pub fn empty_leaves(ram_bytes: u64) -> u32 {
    (2 * chunk_count(ram_bytes)).div_ceil(1 << LEAF_BITS)
}

/// The personality's address of slot `index`, counted through the leaves in order.
pub const fn cptr(index: u32) -> u64 {
    ROOT_SLOT << (64 - ROOT_BITS) | index as u64
}

/// Capabilities are given as indices for [`cptr`].
#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Handover {
    /// The board's RAM, all of it.
    pub ram_bytes: u64,
    /// How many leaves boot made.
    pub leaves: u32,
    /// The personality's own root CNode, unguarded.
    pub root_cnode: u32,
    /// The personality's own VSpace.
    pub vspace: u32,
    /// The personality's input endpoint, unbadged, with all rights.
    pub endpoint: u32,
    /// The notification bound to the personality's thread, unbadged, with all rights.
    pub notification: u32,
    /// The personality's own TCB, whose maximum controlled priority is 254.
    pub tcb: u32,
    pub asid_control: u32,
    /// SchedControl. The slot is empty on a kernel that has none.
    pub sched_control: u32,
    /// The VSpace of the protection domain `system-server`.
    pub system_server_vspace: u32,
    /// The input endpoint of the protection domain `timer`, unbadged, and its CNode, unguarded.
    pub timer_endpoint: u32,
    pub timer_cnode: u32,
    /// Its TCB and its scheduling context, from which the time that it has used is read.
    pub timer_tcb: u32,
    pub timer_time: u32,
    pub untyped_count: u32,
    pub region_count: u32,
    pub channel_count: u32,
    /// The smallest first, which is the order to use them in: the kernel clears all of one at its first retype.
    pub untypeds: [Untyped; 192],
    pub regions: [Region; 32],
    pub channels: [Channel; 62],
    /// Those of [`STORAGE_DRIVERS`], in order.
    pub storage_drivers: [Driver; 2],
    pub network_driver: Driver,
}

/// A driver to which the personality lends the priority of a thread that waits for it.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Driver {
    /// It is 0 if the description has no such driver.
    pub tcb: u32,
    /// As the description has it.
    pub priority: u32,
}

/// RAM that has no children, and that nobody else will use.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Untyped {
    pub cap: u32,
    pub size_bits: u32,
}

/// A memory region that is mapped into the personality with no `setvar_vaddr`: one that it offers to Linux programs.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Region {
    pub name: Name,
    /// Where it is mapped in the personality.
    pub vaddr: u64,
    /// The first of `frames` consecutive capabilities, in order, which may run on into the next leaf.
    pub first_frame: u32,
    pub frames: u32,
    /// 12 or 21.
    pub page_bits: u32,
    pub writable: u8,
    pub cached: u8,
    pub padding: [u8; 2],
}

/// A channel whose end in the personality has no `setvar_id`: one that it offers to Linux programs.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Channel {
    /// The protection domain at the other end.
    pub peer: Name,
    /// The channel's id in the personality.
    pub id: u64,
}

/// A name from `system.xml`, padded with NULs.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Name(pub [u8; 64]);

impl Name {
    pub fn as_bytes(&self) -> &[u8] {
        self.0.split(|&byte| byte == 0).next().unwrap_or(&[])
    }
}
