//! The contract between the personality and the gate, the code in every process that makes its system calls.
//!
//! Each `svc #0` becomes a branch to a *stub*, which enters the gate. While a thread is in the gate, its x0 to x8, x16,
//! x30 and sp are in its [`ThreadPage`], and all its other registers are live and untouched. The personality reads a
//! call from that page, writes the result there, and replies with an [`Action`]. It trusts nothing in the page.

use core::mem::offset_of;
use core::sync::atomic::AtomicU64;

use zerocopy::{FromBytes, Immutable, KnownLayout};

/// Programs map memory below this address. The main stack grows down from it.
pub const USER_TOP: u64 = 0x7f_e010_0000;
pub const TIME_PAGE: u64 = USER_TOP;
/// The return address of signal handlers, in the time page. Unwinders know a signal frame by [`SIGNAL_MARK_CODE`] there.
/// It cannot be executed, because x7 may hold anything; the personality understands the fault.
pub const SIGNAL_MARK: u64 = TIME_PAGE + 0x800;
/// `mov x8, #139` and `svc #0`: a call of `rt_sigreturn`.
pub const SIGNAL_MARK_CODE: [u32; 2] = [0xd280_1168, SVC];
/// Where the gate's file is mapped, whole. It is also the process's vDSO.
pub const GATE: u64 = USER_TOP + 0x1000;
/// The first of the thread pages.
pub const THREAD_PAGES: u64 = USER_TOP + 0x1_0000;

/// The slot, in a thread's CSpace, of the personality's endpoint.
pub const ENDPOINT_SLOT: u64 = 1;
/// The slot of the notification on which the thread sleeps.
pub const WAKE_SLOT: u64 = 2;
/// The slot of a real-time thread's line to the timer driver.
pub const TIMER_SLOT: u64 = 3;

/// In [`ThreadPage::urgent`]: the thread has a real-time priority.
pub const IS_REALTIME: u64 = 1;
#[deprecated = "it is `IS_REALTIME`"]
pub const HURRIES: u64 = IS_REALTIME;
/// In [`ThreadPage::urgent`]: sleep by calling the timer driver.
pub const SLEEPS_DIRECTLY: u64 = 2;

/// In [`ThreadPage::taken_over`]. No badge is so small.
pub const ACCEPTED: u64 = 1;

/// The label of a system call. Labels from 1 to 15 are the kernel's, for faults.
pub const CALL_LABEL: u64 = 0;
/// The label with which a thread answers [`ThreadPage::attention`].
pub const ATTENTION_LABEL: u64 = 16;

/// The first of the call numbers that [`ThreadPage::answers`] covers.
pub const FIRST_ANSWERED_CALL: usize = 171;

/// The label of the personality's reply. All but `Again` end with the thread leaving the gate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Return = 0,
    #[deprecated = "a thread waits in its call"]
    Wait = 1,
    /// Switch to the page's `sp`, and add the live registers to the signal frame there.
    EnterHandler = 2,
    /// Load the live registers from the signal frame at the live sp, and switch to the page's `sp`.
    LeaveHandler = 4,
    Yield = 8,
    /// Make the call again, because the gate can now serve it.
    Again = 16,
    #[deprecated = "the kernel ends every timeslice"]
    YieldAndAgain = 24,
}

/// A thread's page, whose address is in its `TPIDRRO_EL0`.
#[repr(C, align(16))]
pub struct ThreadPage {
    pub x: [AtomicU64; 9],
    pub sp: AtomicU64,
    pub x16: AtomicU64,
    pub x30: AtomicU64,
    /// Where the gate leaves to: the tail of a stub, [`Layout::leave_by_jump`] or [`Layout::leave_by_trap`].
    pub resume: AtomicU64,
    /// Where the last two go on. A stub knows its own place.
    pub pc: AtomicU64,
    /// The address of [`Layout::enter`], for stubs.
    pub enter: AtomicU64,
    /// Not zero if the thread is to call the personality before it leaves the gate.
    pub attention: AtomicU64,
    /// How often it has slept in the gate, for `RLIMIT_RTTIME`.
    pub sleeps: AtomicU64,
    /// Not zero for a real-time thread.
    pub urgent: AtomicU64,
    /// Not zero during a direct sleep: when it ends, on the monotonic clock. The personality takes over one that needs
    /// attention.
    pub deadline_ns: AtomicU64,
    /// The badge of the [direct](crate::direct) call that it serves, until its reply is whole.
    pub serving: AtomicU64,
    /// [`ACCEPTED`] if the broker has taken that call over. To offer that, it puts the badge here and then looks at
    /// `serving`, while the gate clears `serving` and then looks here. If each may have seen the other, whichever replaces the
    /// badge first decides.
    pub taken_over: AtomicU64,
    /// Not zero if the broker has taken over the direct call that it makes, until it has been told.
    pub recalled: AtomicU64,
    #[deprecated = "a thread waits in its call"]
    pub asleep: AtomicU64,
    /// The results of calls that only read an id. A negative one is left to the personality.
    pub answers: [AtomicU64; 8],
    /// A `fpsimd_context`. The gate fills it before `clone`, and loads it at [`Layout::start`].
    pub fpu: [AtomicU64; 66],
    pub shortcut: crate::shortcut::Grant,
    /// The signals that the thread blocks. The gate changes it, and then looks at `quiet_signals`.
    pub signal_mask: AtomicU64,
    /// The signals that the thread may unblock without calling for attention, because none of them waits for that. If it
    /// is 0, the gate leaves the mask to the personality.
    pub quiet_signals: AtomicU64,
    pub handler_return: HandlerReturn,
}

/// How the handler that was entered last returns, if it leaves these parts of its frame as they are. The gate then
/// needs no call.
#[repr(C)]
pub struct HandlerReturn {
    /// The address of the frame, or 0.
    pub frame: AtomicU64,
    pub pc: AtomicU64,
    /// What [`ThreadPage::resume`] is to be for that `pc`.
    pub resume: AtomicU64,
    /// The alternate stack that the thread has.
    pub stack: [AtomicU64; 3],
}

/// The places in the gate that the personality needs, as offsets from this table, which is its ELF entry point.
#[derive(Clone, Copy, Default, FromBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Layout {
    /// Calls `rt_sigreturn`. A thread between here and `leave` will look at `attention`.
    pub handler_return: u32,
    pub enter: u32,
    /// Makes the call that is in the page.
    pub call: u32,
    /// Reads the argument of a direct sleep. After a fault there, the thread is to go on at `call_personality`.
    pub read_time: u32,
    pub call_personality: u32,
    /// Where a new thread or program begins.
    pub start: u32,
    /// A thread between here and `end`, or in the tail of a stub, may be set back to here.
    pub leave: u32,
    /// Goes to the page's `pc` at the cost of x16.
    pub leave_by_jump: u32,
    /// Faults with [`RETURN_TRAP`], for the personality to set the thread to the page's `pc`.
    pub leave_by_trap: u32,
    pub end: u32,
    /// The functions of the [direct path](crate::direct), each with its `svc`.
    pub direct_call: u32,
    pub direct_call_trap: u32,
    pub direct_serve: u32,
    pub direct_serve_trap: u32,
    /// From here on a server's page has the badge that it received.
    pub direct_serve_end: u32,
    /// The same for the [shortcut](crate::shortcut). A thread between the first two may be set back to the first.
    pub shortcut_call: u32,
    pub shortcut_call_trap: u32,
    pub shortcut_listen_trap: u32,
    pub shortcut_listen_end: u32,
    /// Where a thread goes on after a fault in the shortcut. The personality then finds the same mistake.
    pub shortcut_give_up: u32,
    /// From these on, the functions for calls have looked at [`ThreadPage::recalled`].
    pub direct_call_end: u32,
    pub shortcut_call_end: u32,
    /// Between these the gate serves a call itself, and has changed nothing yet. After a fault there, the thread is to go
    /// on at `call_personality`.
    pub in_place: u32,
    pub in_place_end: u32,
    /// Does what [`Action::EnterHandler`] asks, for a thread that has made no call.
    pub enter_handler: u32,
}

/// What the vDSO needs to tell the time.
#[repr(C)]
pub struct TimePage {
    /// Nanoseconds in a tick of the counter, with 32 binary places.
    pub tick_ns_q32: AtomicU64,
    /// `CLOCK_REALTIME` less `CLOCK_MONOTONIC`, wrapping.
    pub realtime_offset_ns: AtomicU64,
    #[deprecated = "a call is served at its caller's priority"]
    pub raised: AtomicU64,
}

pub const fn tick_ns_q32(frequency_hz: u64) -> u64 {
    (1_000_000_000 << 32) / frequency_hz
}

/// The first value of the counter at which the monotonic clock has reached `ns`.
pub const fn ns_to_ticks(ns: u64, tick_ns_q32: u64) -> u64 {
    ((ns as u128) << 32).div_ceil(tick_ns_q32 as u128) as u64
}

pub const fn ticks_to_ns(ticks: u64, tick_ns_q32: u64) -> u64 {
    ((ticks as u128 * tick_ns_q32 as u128) >> 32) as u64
}

/// Offsets in Linux's `rt_sigframe`.
pub mod frame {
    pub const CONTEXT: usize = 128;
    pub const STACK: usize = 144;
    pub const MASK: usize = 168;
    pub const X: usize = 312;
    pub const SP: usize = 560;
    pub const PC: usize = 568;
    pub const PSTATE: usize = 576;
    pub const FPU: usize = 592;
    /// The magic number and the size with which the record at [`FPU`] begins.
    pub const FPU_HEAD: [u32; 2] = [0x4650_8001, 528];
    /// A frame record, which joins the handler's chain of frames to the interrupted one.
    pub const RECORD: usize = FPU + 4096;
    pub const BYTES: usize = RECORD + 16;
}

pub const SVC: u32 = 0xd400_0001;
/// The undefined instruction that stands for an `svc` which has no stub.
pub const CALL_TRAP: u32 = 0x5143;
pub const RETURN_TRAP: u32 = 0x5152;

pub const STUB_BYTES: u64 = 32;
/// Where a stub's tail begins.
pub const STUB_TAIL: u64 = 20;
/// Where a stub's branch back to its site is.
pub const STUB_RETURN: u64 = 24;

/// The instruction `b` over `distance` bytes, if it reaches.
pub fn branch(distance: i64) -> Option<u32> {
    (-1 << 27..1 << 27).contains(&distance).then_some(0x1400_0000 | (distance >> 2) as u32 & 0x03ff_ffff)
}

/// How far `instruction` branches, if it is a `b`.
pub fn branch_distance(instruction: u32) -> Option<i64> {
    (instruction >> 26 == 5).then_some(i64::from((instruction << 6) as i32 >> 4))
}

/// The stub for a site that lies `to_site` bytes after it.
///
/// It borrows eight bytes below sp, where a signal frame might come anyway. They are past the first 32, in which Go
/// keeps its frame pointer and, during the first system call of a new thread, that thread's arguments.
pub fn stub(to_site: i64) -> Option<[u32; 8]> {
    const fn scaled(offset: usize) -> u32 {
        offset as u32 / 8
    }
    Some([
        0xf81d_83f0,                                               // stur x16, [sp, #-40]
        0xd53b_d070,                                               // mrs x16, tpidrro_el0
        0xf900_021e | scaled(offset_of!(ThreadPage, x30)) << 10,   // str x30, [x16, x30]
        0xf940_021e | scaled(offset_of!(ThreadPage, enter)) << 10, // ldr x30, [x16, enter]
        0xd63f_03c0,                                               // blr x30
        0xa940_7a10 | scaled(offset_of!(ThreadPage, x16)) << 15,   // ldp x16, x30, [x16, x16]
        branch(to_site + 4 - STUB_RETURN as i64)?,
        0,
    ])
}
