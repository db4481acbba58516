//! Joins the compiler to the runtime: when methods are compiled, where their code goes, and how it is entered and left.
//!
//! Only AArch64 runs compiled code. Elsewhere all of this is built but never started.

mod cache;
mod calls;
mod dispatch;
mod faults;
mod frames;
mod install;
mod leave;
mod link;
mod log;
mod natives;
mod policy;
mod profile;
mod queue;

use core::mem::offset_of;

pub use calls::Outcome;
pub(crate) use frames::{Entries, ThreadState};
pub(crate) use install::{method_is_overridden, static_final_changes};
pub(crate) use policy::{first_run, loop_became_hot, method_became_hot};
pub(crate) use profile::Profile;
pub(crate) use queue::start_compiler_thread;
use quoll_compiler::stubs::Stubs;
use quoll_os::Mutex;
use spin::Once;

use crate::{Mode, Thread};

static JIT: Once<Jit> = Once::new();

struct Jit {
    compiles_everything: bool,
    /// The stubs are at its start.
    cache: cache::Cache,
    stubs: Stubs,
    /// Whether faults reach [`faults`].
    catches_faults: bool,
    dispatch: dispatch::Tables,
    /// It is held while code is installed or patched, and never while it is compiled.
    links: Mutex<install::Links>,
}

const EXIT_OFFSET: u32 = (offset_of!(Thread, jit) + offset_of!(ThreadState, exit)) as u32;

/// It must come before the first class is linked. If there is no memory for code, all methods are interpreted.
pub(crate) fn start(mode: Mode) {
    if !cfg!(target_arch = "aarch64") || mode == Mode::Interpret {
        return;
    }
    let Some(cache) = cache::Cache::new() else { return };
    let bridges = [calls::call_method as *const () as usize, calls::call_unresolved as *const () as usize];
    // Code that is compiled before it has run makes most of its calls through the runtime.
    let stubs = Stubs::new(EXIT_OFFSET, calls::slow_path as *const () as usize, bridges, mode == Mode::Compile);
    cache.write(0, &stubs.words);
    JIT.call_once(|| Jit {
        compiles_everything: mode == Mode::Compile,
        links: Mutex::new(install::Links::new(stubs.words.len() as u32)),
        cache,
        stubs,
        catches_faults: faults::install(),
        dispatch: dispatch::Tables::new(),
    });
}

/// Only for what compiled code leads to.
fn jit() -> &'static Jit {
    JIT.get().expect("there is no compiled code without the compiler")
}

/// Where compiled code enters a method that has no code of its own.
pub(crate) fn first_entry() -> usize {
    JIT.get().map_or(0, |jit| jit.cache.address(jit.stubs.bridges[0]))
}

/// The dispatch table of a class that has none of its own.
pub(crate) fn first_dispatch_table() -> u32 {
    JIT.get().map_or(0, |jit| jit.dispatch.shared_address())
}
