//! What the other crates add to the core of the runtime.

use quoll_vm::{Hooks, Natives};

static NATIVES: &[&[&Natives]] =
    &[quoll_jni::NATIVES, quoll_lang::NATIVES, quoll_posix::NATIVES, quoll_reflect::NATIVES, quoll_util::NATIVES];

pub const HOOKS: Hooks = Hooks {
    call_foreign: quoll_jni::call_foreign,
    link_call_site: quoll_reflect::link_call_site,
    invoke_polymorphic: quoll_reflect::invoke_polymorphic,
    method_handle: quoll_reflect::method_handle,
    method_type: quoll_reflect::method_type,
    thread_ends: quoll_jni::thread_ends,
};

pub fn natives() -> impl Iterator<Item = &'static Natives> {
    NATIVES.iter().copied().flatten().copied()
}
