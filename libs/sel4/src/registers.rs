//! A thread's registers.

/// The general registers of a thread. The kernel gives no access to its FPU state.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct UserContext {
    pub x: [u64; 31],
    pub sp: u64,
    pub pc: u64,
    pub pstate: u64,
    pub tpidr: u64,
    pub tpidrro: u64,
}
